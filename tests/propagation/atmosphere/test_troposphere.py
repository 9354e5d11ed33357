import numpy as np
import pytest

from signalsim.propagation.atmosphere import mapping, zenith
from support.atmosphere import atmosphere_with, delays_on, gpt2w_text, paths_towards


def troposphere(section="saastamoinen", **path):
    return delays_on(atmosphere_with(troposphere=section), paths_towards(**path)).troposphere[0]


@pytest.mark.parametrize("height", [0, 500, 10_000])
def test_the_default_is_saastamoinen_in_a_humid_standard_atmosphere(height):
    elevation_deg = np.array([3, 10, 45, 90])
    hectopascals = 1013.25 * (1 - 2.2557e-5 * height) ** 5.2568
    kelvin = 288.16 - 0.0065 * height
    vapour = 0.7 * 6.108 * np.exp((17.15 * kelvin - 4684) / (kelvin - 38.45))
    dry = 0.0022768 * hectopascals / (1 - 0.00266 * np.cos(np.radians(96)) - 0.28e-6 * height)
    expected = (dry + 0.002277 * (1255 / kelvin + 0.05) * vapour) / np.sin(
        np.radians(elevation_deg)
    )
    assert troposphere(elevation_deg=elevation_deg, height=height) == pytest.approx(expected, 1e-9)


@pytest.mark.parametrize(
    "path",
    [
        {"elevation_deg": 3 + np.array([-1e-3, 0, 1e-3])},
        {"height": np.array([-1, 0, 1])},
        {"height": np.array([-1501, -1500, -1499])},
        {"height": 10_000 + np.array([-1, 0, 1])},
    ],
    ids=["3 degrees", "sea level", "the floor", "10 km"],
)
def test_the_slope_holds_at_the_edges_of_the_stated_range(path):
    below, above = np.diff(troposphere(**path))
    assert below == pytest.approx(above, rel=0.01)


def test_the_delay_dies_away_towards_orbit():
    delay = troposphere(elevation_deg=20, height=np.linspace(0, 200e3, 201))
    assert (np.diff(delay) < 0).all()
    assert delay[-1] < 1e-9


def test_askne_nordius_meets_tu_wiens_example():
    assert zenith.wet_delay(10.9621, 273.8720, 2.8071) == pytest.approx(0.1176, abs=5e-5)


def test_niell_meets_the_example_for_le_mans():
    site = zenith.Site(*np.array([[np.radians(48.0)], [0], [68], [49_353], [1]]))
    factors = mapping.niell(site, np.sin(np.radians([5])))
    assert np.ravel(factors) == pytest.approx([10.16, 10.75], abs=0.01)


def test_the_weather_can_be_set():
    dry = {"model": "askne-nordius", "weather": {"pressure": 1000, "humidity": 0}}
    assert troposphere(dry, latitude_deg=45) == pytest.approx(2.2768)


def test_every_model_and_mapping_gives_about_the_same_delay(tmp_path):
    grid = tmp_path / "gpt2_5w.grd"
    grid.write_text(gpt2w_text())
    sections = [
        "askne-nordius",
        "mops",
        {"mapping": "niell"},
        {"mapping": "mops"},
        {"mapping": {"model": "vmf1", "ah": 0.0012, "aw": 0.0006}},
        {"mapping": {"model": "vmf1", "name": grid}},
        {"model": "gpt2w", "name": grid},
        {"model": "gpt2w", "name": grid, "mapping": "niell"},
    ]
    delays = [troposphere(section, elevation_deg=5, height=1000).item() for section in sections]
    assert delays == pytest.approx([21.4] * len(sections), abs=0.4)
    assert len(set(delays)) == len(sections)
