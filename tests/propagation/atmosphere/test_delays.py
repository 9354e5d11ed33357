import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signalsim.errors import InputError
from signalsim.propagation import Sky
from signalsim.scenario import Scenario
from support.atmosphere import (
    atmosphere_with,
    delays_on,
    gpt2w_text,
    ionex_text,
    paths_towards,
    scenario_with,
)

NOISE = {"sigma": 0.2, "correlationTime": 10}


@pytest.fixture(scope="module", params=["default", "maps", "nequick", "noisy"])
def atmosphere(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("maps")
    (folder / "tec").write_text(ionex_text(lambda hour, north, east: 30 + hour + north / 4))
    (folder / "grid").write_text(gpt2w_text())
    ionosphere, troposphere = {
        "default": ("klobuchar", "saastamoinen"),
        "maps": (
            {"model": "ionex", "name": folder / "tec"},
            {"model": "gpt2w", "name": folder / "grid"},
        ),
        "nequick": ("nequick", "mops"),
        "noisy": ({"noise": NOISE}, {"model": "askne-nordius", "noise": NOISE}),
    }[request.param]
    return atmosphere_with(ionosphere=ionosphere, troposphere=troposphere)


def climbing_flight(atmosphere, seconds, satellites=("G01", "G02")):
    start = paths_towards([8, 50], [70, 200], height=2000)
    velocity = np.tile([60.0, 240, 40], (len(seconds), 1))
    orbital = np.broadcast_to([500.0, -2000, 2500], (2, len(seconds), 3))
    receiver = start.receiver[0] + velocity * seconds[:, None]
    transmitters = start.transmitter[0][:, None] + orbital * seconds[:, None]
    rows = [int(name[1:]) - 1 for name in satellites]
    return atmosphere.delays(
        satellites, seconds, receiver, velocity, transmitters[rows], orbital[rows]
    )


def test_rates_are_the_derivatives_of_the_delays(atmosphere):
    delays = climbing_flight(atmosphere, np.array([19.99, 20, 20.01]))
    for value, rate in (delays[:2], delays[2:]):
        assert rate[:, 1] == pytest.approx((value[:, 2] - value[:, 0]) / 0.02, abs=5e-5)
        assert rate.all()


def test_a_delay_does_not_depend_on_what_else_is_asked(atmosphere):
    together = np.array(climbing_flight(atmosphere, np.arange(40.0)))
    alone = np.array(climbing_flight(atmosphere, np.array([31.0]), ["G02"]))
    assert alone[:, 0, 0].tolist() == together[:, 1, 31].tolist()


@given(
    elevation_deg=st.floats(-90, 90),
    azimuth_deg=st.floats(0, 360),
    latitude_deg=st.floats(-90, 90),
    longitude_deg=st.floats(-180, 180),
    height=st.floats(-2e4, 2e4) | st.floats(0, 4e8),
    seconds=st.floats(-10, 1e6),
)
def test_delays_are_finite_on_any_path(atmosphere, **path):
    delays = delays_on(atmosphere, paths_towards(**path))
    assert np.isfinite(delays).all()
    assert -20 < delays.troposphere < 170
    assert -3 < delays.ionosphere < 500


def test_none_is_a_vacuum():
    atmosphere = atmosphere_with(ionosphere="None", troposphere="none")
    assert not np.any(delays_on(atmosphere, paths_towards(10)))
    assert atmosphere.description == "ionosphere none, troposphere none"


def test_noise_has_its_sigma_and_correlation_time_and_follows_seed_and_satellite():
    paths = paths_towards(seconds=np.arange(0, 100_000, 2.5))

    def noise(seed, satellite):
        atmosphere = atmosphere_with(seed, ionosphere={"model": "none", "noise": NOISE})
        return delays_on(atmosphere, paths, satellite).ionosphere[0]

    first = noise(1, "G01")
    tolerance = 4 * np.sqrt(2 * 12.5 / 100_000)  # an independent value each 12.5 s
    assert first.var() / 0.2**2 == pytest.approx(1, abs=tolerance)
    assert np.corrcoef(first[4:], first[:-4])[0, 1] == pytest.approx(1 / np.e, abs=tolerance)
    for other in (noise(2, "G01"), noise(1, "G02")):
        assert abs(np.corrcoef(first, other)[0, 1]) < tolerance


@pytest.mark.parametrize(
    ("delay", "message"),
    [
        ({"ionosphere": "klobucher"}, 'Did you mean "klobuchar"'),
        ({"ionosphere": "ionex"}, "ionex needs a file"),
        ({"ionosphere": {"name": "a.24i"}}, 'klobuchar takes no "name"'),
        ({"ionosphere": {"model": "nequick", "coefficients": [1]}}, "Give 3"),
        ({"ionosphere": {"coefficients": [12] * 8}}, "alpha is too large"),
        ({"troposphere": "gpt2w"}, "gpt2_1w.grd"),
        ({"troposphere": {"mapping": "vmf1"}}, "vmf1 lacks its coefficients"),
        ({"troposphere": {"mapping": {"model": "vmf1", "ah": 0.001}}}, 'both "ah" and "aw"'),
        ({"troposphere": {"model": "mops", "weather": {}}}, 'mops takes no "weather"'),
        ({"scintillation": {"system": "GPS", "s4": 0.5, "start": 9, "end": 3}}, "ends before"),
    ],
)
def test_a_mistake_in_the_section_is_named(delay, message):
    with pytest.raises(InputError, match=message):
        scenario_with(delay=delay)


def test_the_section_survives_being_saved():
    scenario = scenario_with(delay={"ionosphere": "nequick", "troposphere": {"mapping": "niell"}})
    assert Scenario.from_dict(scenario.to_dict()).delay == scenario.delay


def test_the_ionosphere_delays_the_code_and_advances_the_carrier_by_the_square_of_the_wavelength():
    output = {"systemSelect": {"system": "GPS", "signal": "L5"}}
    vacuum, air = (
        Sky(scenario_with(output=output, delay={"ionosphere": name})).rays(0, 1000)
        for name in ("none", "nequick")
    )
    carriers = np.array([[ray.carrier] for ray in air.rays])
    code = air.at(0.5).code_delay - vacuum.at(0.5).code_delay
    advance = (air.at(0.5).carrier_phase - vacuum.at(0.5).carrier_phase) / carriers
    assert air.rays[0].source[0] == air.rays[1].source[0]
    assert code[1] / code[0] == pytest.approx((154 / 115) ** 2)
    assert advance == pytest.approx(code, rel=1e-6, abs=0)
