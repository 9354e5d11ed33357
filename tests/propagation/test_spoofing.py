import numpy as np
import pytest

from signalsim.constants import SPEED_OF_LIGHT
from signalsim.errors import InputError
from signalsim.geodesy import geodetic_to_ecef
from signalsim.outputs.observations import observe
from signalsim.propagation import Sky, split_by_antenna
from support import skies
from support.skies import AMPLITUDE, L1_WAVELENGTH, PLACE, moving, values_at

MAST = PLACE | {"latitude": 48.001, "longitude": 11.0011, "altitude": 510}
MAST_ECEF = geodetic_to_ecef(np.radians(48.001), np.radians(11.0011), 510)
ELSEWHERE = PLACE | {"latitude": 48.3}
DRIVE_PAST = moving(30, {"type": "Const", "duration": 10})


def direct_and_spoofed(sky, seconds):
    rays, values = values_at(sky, seconds, [skies.highest(sky)])
    assert [ray.kind for ray in rays] == ["direct", "spoofer"]
    return [type(values)(*(each[row] for each in values)) for row in (0, 1)]


def test_the_rays_are_those_of_the_false_place_after_a_further_flight():
    false = moving(
        80, {"type": "HorizontalTurn", "duration": 10, "rate": 20}, initPosition=ELSEWHERE
    )
    spoofer = {"position": MAST, "falseTrajectory": false, "codeOffset": 25, "phase": 90}
    sky = skies.sky(trajectory=DRIVE_PAST, spoofers=spoofer)
    seconds = np.linspace(0.1, 9.9, 301)
    _, spoofed = direct_and_spoofed(sky, seconds)

    def expected_range(times):
        distance = np.linalg.norm(sky.trajectory.state(times).position - MAST_ECEF, axis=1)
        sent = times - distance / SPEED_OF_LIGHT
        there = values_at(skies.sky(trajectory=false), sent, [skies.highest(sky)])[1]
        return distance + np.vstack(
            (there.code_delay * SPEED_OF_LIGHT, -there.carrier_phase * L1_WAVELENGTH)
        )

    code, carrier = expected_range(seconds)
    rate = (expected_range(seconds + 1e-3) - expected_range(seconds - 1e-3))[1] / 2e-3
    assert np.abs(spoofed.code_delay * SPEED_OF_LIGHT - code - 25).max() < 1e-3
    assert np.abs((0.25 - spoofed.carrier_phase) * L1_WAVELENGTH - carrier).max() < 1e-3
    assert np.abs(spoofed.doppler * L1_WAVELENGTH + rate).max() < 1e-3


@pytest.mark.parametrize("pull_carrier", [True, False])
def test_an_aligned_spoofer_starts_on_the_true_signal_and_pulls_away(pull_carrier):
    spoofer = {"position": MAST, "aligned": True, "advantage": 6, "start": 1, "end": 8}
    spoofer |= {"pullRate": 5, "pullStart": 2.5, "pullCarrier": pull_carrier}
    receiver = {"clock": {"bias": 1e-3, "drift": 1e-6}}
    sky = skies.sky(trajectory=DRIVE_PAST, spoofers=spoofer, receiver=receiver)
    direct, spoofed = direct_and_spoofed(sky, np.array([0.999, 1, 2.5, 7.5, 8]))
    pulled = np.array([0, 0, 0, 25, 27.5])
    assert (spoofed.code_delay - direct.code_delay) * SPEED_OF_LIGHT == pytest.approx(
        pulled, abs=1e-5
    )
    lag = (direct.carrier_phase - spoofed.carrier_phase) * L1_WAVELENGTH
    assert lag == pytest.approx(pulled * pull_carrier, abs=1e-5)
    assert spoofed.gain == pytest.approx(AMPLITUDE * 10**0.3 * np.array([0, 1, 1, 1, 0]))


def test_radiated_power_falls_by_the_free_space_loss():
    sky = skies.sky(values={"spoofers": {"position": PLACE | {"altitude": 1500}, "power": -30}})
    _, spoofed = direct_and_spoofed(sky, 0.0)
    loss_at_1_km = 32.45 + 20 * np.log10(1575.42)
    assert 20 * np.log10(np.abs(spoofed.gain)) == pytest.approx(-30 - loss_at_1_km + 172, abs=0.01)


def test_it_imitates_the_sky_of_the_false_place_or_the_satellites_named():
    far = {"latitude": -30, "longitude": 150}
    there = skies.sky(values={"trajectory.initPosition": far}).visible(0)
    chosen = {"system": "GPS", "svid": int(there[0][1:])}
    for satellites, expected in (([], there), (chosen, there[:1])):
        sky = skies.sky(spoofers={"position": MAST, "falsePosition": far, "satellites": satellites})
        assert [ray.source[0] for ray in sky.rays(0, 0).rays if ray.kind == "spoofer"] == expected
        assert sky.rays(0, 0, []).rays == ()


def test_observations_go_over_to_a_stronger_spoofer_and_flag_it():
    spoofer = {"position": MAST, "aligned": True, "codeOffset": 900, "start": 3}
    clean, seen = observe(skies.scenario(5)), observe(skies.scenario(5, spoofers=spoofer))
    assert (seen.pseudorange - clean.pseudorange)[:, 0] == pytest.approx(
        [0] * 3 + [900] * 3, abs=1e-3
    )
    assert seen.lost_lock[:, 0].tolist() == [False, False, False, True, False, False]


def test_a_bystander_hears_what_is_aimed_at_the_first_receiver():
    beside = {"name": "bystander", "trajectory": {"initPosition": PLACE | {"altitude": 400}}}
    spoofer = {"position": PLACE | {"altitude": 600}, "aligned": True, "advantage": 0}
    parts = split_by_antenna(skies.scenario(spoofers=spoofer, otherReceivers=beside))
    victim, bystander = (direct_and_spoofed(Sky(part), 1.0)[1] for part in parts.values())
    assert (bystander.code_delay - victim.code_delay) * SPEED_OF_LIGHT == pytest.approx(
        100, abs=1e-3
    )
    assert bystander.gain == pytest.approx(victim.gain / 2)


@pytest.mark.parametrize(
    ("spoofer", "message"),
    [
        ({}, "where the spoofer is"),
        ({"position": MAST, "power": 0, "advantage": 3}, "how strong"),
        ({"position": MAST, "falsePosition": MAST, "falseTrajectory": DRIVE_PAST}, "pretends"),
    ],
)
def test_mistakes_are_named(spoofer, message):
    with pytest.raises(InputError, match=message):
        skies.scenario(spoofers=[spoofer])
