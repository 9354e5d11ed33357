"""The atmosphere's models against their publishers' test cases and tables."""

import csv
import gzip
from datetime import date

import numpy as np
import pytest

from signalsim.errors import InputError
from signalsim.geodesy import geodetic_to_ecef
from signalsim.propagation.atmosphere import mapping, nequick, zenith
from signalsim.propagation.atmosphere.gpt2w import Gpt2w
from signalsim.propagation.atmosphere.ionex import Ionex
from signalsim.propagation.atmosphere.itu_p834 import ItuP834
from signalsim.propagation.atmosphere.nequick_profile import Sun
from signalsim.propagation.atmosphere.paths import DELAY_PER_TECU, SlantPaths
from signalsim.timescales import Calendar, GpsTime
from support.atmosphere import paths_towards

GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(7)
ADDED_NODES = np.array([0.991455371120813, 0.864864423359769, 0.586087235467691, 0.207784955007898])
KRONROD_NODES = np.sort(np.concatenate((GAUSS_NODES, ADDED_NODES, -ADDED_NODES)))
KRONROD_WEIGHTS = 2 * np.linalg.inv(np.polynomial.legendre.legvander(KRONROD_NODES, 14))[0]


@pytest.fixture(scope="module")
def models(shared):
    return shared / "data" / "models"


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def numbers(row, *keys):
    return [float(row[key] or 0) for key in keys]


def site(latitude, longitude=0, height=0, modified_julian_date=0, day_of_year=0):
    values = (latitude, longitude, height, modified_julian_date, day_of_year)
    return zenith.Site(*(np.array([value], float) for value in values))


def nequick_ends(row):
    for end in ("rx", "sat"):
        latitude, longitude, height = numbers(row, f"{end}_lat_deg", f"{end}_lon_deg", f"{end}_h_m")
        yield np.radians([latitude]), np.radians([longitude]), np.array([height])


def nequick_tec(row):
    receiver, satellite = (geodetic_to_ecef(*end) for end in nequick_ends(row))
    start = GpsTime.from_utc(Calendar(2021, int(row["month"]), 15, int(row["ut_h"])))
    model = nequick.NeQuick(start, numbers(row, "ai0", "ai1", "ai2"))
    return model(SlantPaths.between(np.zeros(1), receiver, satellite[None])).item() / DELAY_PER_TECU


def kronrod(function, low, high, tolerance):
    """Bisects until the 15-point rule agrees with the 7-point one, as NeQuick-G specifies."""
    middle, half = (low + high) / 2, (high - low) / 2
    values = function(middle + half * KRONROD_NODES) * half
    fine, coarse = values @ KRONROD_WEIGHTS, values[1::2] @ GAUSS_WEIGHTS
    if abs(fine - coarse) <= tolerance * fine:
        return fine
    return kronrod(function, low, middle, tolerance) + kronrod(function, middle, high, tolerance)


def converged(function, low, high, _):
    """The 15-point rule on so many parts that more would change nothing."""
    edges = np.linspace(low, high, 41)
    half = (edges[1] - low) / 2
    values = function((edges[:-1, None] + half * (KRONROD_NODES + 1)).ravel())
    return (values.reshape(-1, 15) @ KRONROD_WEIGHTS).sum() * half


def nequick_tec_by(rule, row):
    ends = list(nequick_ends(row))
    ionisation = nequick.ionisation_level(numbers(row, "ai0", "ai1", "ai2"), *ends[0][:2])
    sun = Sun(np.array([[int(row["month"])]]), np.array([numbers(row, "ut_h")]), ionisation[None])
    start, end = (nequick.on_sphere(*each)[0] for each in ends)
    length = np.linalg.norm(end - start)
    direction = (end - start) / length
    radii, rise = nequick.EARTH_RADIUS_KM + np.array([1000, 2000]), start @ direction
    edges = [0, *(np.sqrt(radii**2 - start @ start + rise**2) - rise), length]

    def density(along):
        return nequick.density_at(sun, (start + along[:, None] * direction)[None])[0]

    parts = zip(edges, edges[1:], (1e-3, 1e-2, 1e-2), strict=False)
    return sum(rule(density, *part) for part in parts) / 100


NEQUICK_TABLES = pytest.mark.parametrize(
    "table",
    ["nequick_g_validation", pytest.param("nequick_g_validation_extended", marks=pytest.mark.slow)],
)


@NEQUICK_TABLES
def test_nequicks_density_meets_its_tables_under_the_specified_integration(models, table, figures):
    rows = rows_of(models / f"{table}.csv")
    errors = np.abs([nequick_tec_by(kronrod, row) - float(row["stec_tecu"]) for row in rows])
    figures["median, TECU"], figures["largest, TECU"] = np.median(errors), errors.max()
    assert np.median(errors) < 5e-6  # the tables' rounding
    assert errors.max() < 0.02  # rays that cross the smoothed edge of the F1 layer


@NEQUICK_TABLES
def test_nequicks_smooth_integral_meets_its_tables_to_their_own_tolerance(models, table, figures):
    # The tables were integrated to 0.1 % below 1000 km and to 1 % above.
    rows = rows_of(models / f"{table}.csv")
    errors = np.abs([nequick_tec(row) / float(row["stec_tecu"]) - 1 for row in rows])
    figures["median, %"], figures["largest, %"] = 100 * np.median(errors), 100 * errors.max()
    assert np.percentile(errors, 95) < 1e-3
    assert errors.max() < 1e-2


def test_nequicks_smooth_integral_is_nearer_to_the_converged_one_than_its_tables(models, figures):
    rows = rows_of(models / "nequick_g_validation.csv")
    exact = np.array([nequick_tec_by(converged, row) for row in rows])
    ours = np.abs([nequick_tec(row) for row in rows] / exact - 1).max()
    tables = np.abs([float(row["stec_tecu"]) for row in rows] / exact - 1).max()
    figures["ours at worst, %"], figures["the tables at worst, %"] = 100 * ours, 100 * tables
    assert ours < 5e-4 < tables


@pytest.fixture(scope="module")
def publishers_grid(models, tmp_path_factory):
    """The grid laid out as TU Wien's gpt2_5w.grd is."""
    _, *lines = gzip.decompress((models / "gpt2w_5deg.csv.gz").read_bytes()).decode().splitlines()
    path = tmp_path_factory.mktemp("gpt2w") / "gpt2_5w.grd"
    rows = "".join("  " + line.replace(",", "   ") + "\n" for line in lines)
    path.write_text("%  lat    lon   p:a0    A1   B1   A2   B2  T:a0    A1   B1   A2   B2\n" + rows)
    return path


def test_gpt2w_meets_its_test_cases(models, publishers_grid):
    model = Gpt2w(publishers_grid)
    cases = [row for row in rows_of(models / "gpt_test_cases.csv") if row["model"] == "GPT2w"]
    assert len(cases) == 3
    for case in cases:
        angles = np.radians(numbers(case, "lat_deg", "lon_deg"))
        weather = np.ravel(model.weather(site(*angles, *numbers(case, "h_ellipsoid_m", "mjd"))))
        weather[1] -= 273.15
        expected = numbers(case, "p_hpa", "t_degc", "e_hpa", "tm_k", "lambda", "ah", "aw")
        assert weather == pytest.approx(expected, abs=1e-9, rel=0)


def test_a_gpt3_grid_is_not_taken_for_gpt2w(models):
    with pytest.raises(InputError, match=r"line 2: expected 44 numbers, found 64.*GPT3"):
        Gpt2w(models / "gpt3_5deg.csv.gz")


def test_vmf1_meets_the_iers_test_cases(models):
    for case in rows_of(models / "vmf1_test_cases.csv"):
        latitude, height, date_, angle = numbers(
            case, "lat_rad", "height_m", "mjd", "zenith_angle_rad"
        )
        function = mapping.Vmf1(lambda _, case=case: numbers(case, "ah", "aw"))
        factors = function(site(latitude, 0, height, date_), np.cos([angle]))
        expected = numbers(case, "mf_hydrostatic", "mf_wet")
        assert np.ravel(factors) == pytest.approx(expected, abs=1e-14, rel=0)


def test_niell_follows_its_table_in_both_hemispheres(models):
    def fraction(a, b, c, sine=0.1):
        return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))

    for row in rows_of(models / "niell_coefficients.csv"):
        means = np.array(numbers(row, "ah_mean", "bh_mean", "ch_mean"))
        swings = np.array(numbers(row, "ah_amplitude", "bh_amplitude", "ch_amplitude"))
        for sign in (1, -1):
            midwinter = site(sign * np.radians(float(row["lat_deg"])), day_of_year=28)
            expected = fraction(*means - sign * swings), fraction(*numbers(row, "aw", "bw", "cw"))
            factors = mapping.niell(midwinter, np.array([0.1]))
            assert np.ravel(factors) == pytest.approx(expected, rel=1e-13)


def test_mops_follows_its_table(models):
    for row in rows_of(models / "mops_troposphere.csv"):
        latitude, *values = map(float, row.values())
        pressure, kelvin, vapour, lapse, decrease = np.subtract(values[:5], values[5:])
        hydrostatic = 77.604e-6 * 287.054 * pressure / 9.784
        wet = 0.382 * 287.054 * vapour / kelvin / (9.784 * (decrease + 1) - lapse * 287.054)
        for sign, day in ((1, 28), (-1, 211)):
            delays = zenith.mops(site(sign * np.radians(latitude), day_of_year=day))
            assert np.ravel(delays) == pytest.approx([hydrostatic, wet], rel=1e-13)


def test_itu_p834_reads_the_publishers_folder_and_agrees_with_gpt2w(
    models, publishers_grid, tmp_path, figures
):
    table = np.loadtxt(models / "itu_p834_weather_1p5deg.csv.gz", delimiter=",", skiprows=1)
    quantities = ("pres", "vapr", "tmpm", "lamd", "alfm")
    names = ["hreflev", *(f"{name}_gd_a{part}" for name in quantities for part in (1, 2, 3))]
    for name, column in zip(names, table.T[2:], strict=True):
        np.savetxt(tmp_path / f"{name}.dat", column.reshape(121, 241), "%15.7e")
    model = ItuP834(tmp_path)
    vienna = site(*np.radians([48.20, 16.37]), height=110, day_of_year=215)
    assert np.ravel(model.zenith(vienna)) == pytest.approx([2.284, 0.146], abs=5e-4)

    random = np.random.default_rng(1)
    latitude, longitude = np.arcsin(random.uniform(-1, 1, 2000)), random.uniform(-4, 4, 2000)
    day, height = random.uniform(1, 366, 2000), random.uniform(0, 10_000, 2000)
    new_year = (date(2024, 1, 1) - date(1858, 11, 17)).days
    sites = zenith.Site(latitude, longitude, height, new_year + day - 1, day)
    difference = sum(model.zenith(sites)) - sum(Gpt2w(publishers_grid).zenith(sites))
    figures["RMS, m"] = np.sqrt(np.mean(difference**2))
    assert np.sqrt(np.mean(difference**2)) < 0.06


def test_a_real_ionex_file_gives_its_own_values_at_its_nodes(shared):
    path = shared / "data" / "ionex" / "jplg0010.17i.gz"
    model = Ionex([path], GpsTime.from_utc(Calendar(2017, 1, 1)), 86_400)
    paths = paths_towards(latitude_deg=[87.5, 87.5, 85], longitude_deg=[-180, -170, 175])
    assert model(paths)[0] / DELAY_PER_TECU == pytest.approx([3.3, 3.2, 3.7])
