import numpy as np
import pytest

from signalsim import IfSamples, InputError, SignalSimWarning, Simulator
from signalsim.ifdata import scenario_bands
from signalsim.ifdata.bands import main_lobe
from signalsim.signals import system_signal
from support.samples import scenario, selection

pytestmark = pytest.mark.filterwarnings("error")

CA, L5, G1, E1 = (
    system_signal(*key) for key in (("G", "L1CA"), ("G", "L5"), ("R", "G1"), ("E", "E1"))
)
E5, E5A = system_signal("E", "E5"), system_signal("E", "E5a")


def bands(**keys):
    return scenario_bands(scenario(**keys), "IQ8")


@pytest.mark.parametrize(
    ("key", "megahertz"),
    [(("G", "L1CA"), 1.023), (("G", "L2C"), 1.023), (("E", "E1"), 2.046), (("E", "E5"), 25.575)],
)
def test_main_lobes(key, megahertz):
    assert main_lobe(system_signal(*key)) == pytest.approx(megahertz * 1e6)


def test_the_centre_defaults_to_the_signals_and_a_real_if_to_a_quarter_of_the_rate():
    (band,) = bands(sampleFreq=12, real=True)
    assert (band.center, band.intermediate, band.mixer) == (1575.42e6, 3e6, 1572.42e6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"systemSelect": selection(CA, L5), "centerFreq": 1575.42}, "GPS L5 .* is left out"),
        ({"systemSelect": selection(E1)}, "Galileo E1 .* aliases"),
        ({"systemSelect": selection(G1), "sampleFreq": 4}, "frequency channels outside"),
        ({"sampleFreq": 4.092}, "multiple of the chip rate"),
        ({"sections": {"receiver": {"bandwidth": 20}}}, "filtered to 2.6 MHz"),
    ],
)
def test_what_does_not_fit_is_reported(keys, message):
    with pytest.warns(SignalSimWarning, match=message):
        bands(**keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"centerFreq": 1176.45}, "no selected signal fits.*1574.397 to 1576.443 MHz"),
        ({"sampleFreq": 0.5}, "no selected signal fits"),
        ({"sampleFreq": None}, '"sampleFreq" is missing'),
        ({"sampleFreq": 2_600_000}, "sampleFreq"),
        ({"real": True, "ifFreq": 0}, "ifFreq"),
        ({"sections": {"receiver": {"bandwidth": 0.001}}}, "at least 0.1"),
        ({"sections": {"receiver": {"bandwidth": 0.1}}, "sampleFreq": 200}, "too narrow"),
        ({"bands": [{"label": "a"}, {"label": "A"}]}, "two bands"),
        ({"bands": [{"label": "../a"}]}, "label"),
        ({"bands": [{}, {"centerFreq": 1200}]}, r"bands\[1\]"),
    ],
)
def test_what_cannot_be_sampled_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        bands(**keys)


def test_bands_inherit_from_the_output():
    own = [{"centerFreq": 1575.42}, {"centerFreq": 1176.45, "sampleFreq": 24, "format": "iq2"}]
    first, second = bands(systemSelect=selection(CA, L5), format="IQ16", gain=-20, bands=own)
    assert (first.label, first.rate, first.format_name, first.gain) == ("1", 2.6e6, "IQ16", 0.1)
    assert (second.label, second.rate, second.format_name, second.gain) == ("2", 24e6, "IQ2", 0.1)


def test_e5_is_in_the_samples_once_when_a_sideband_is_selected_too():
    whole = IfSamples(scenario(systemSelect=selection(E5), sampleFreq=60))
    with pytest.warns(SignalSimWarning, match="E5 already contains E5a"):
        both = IfSamples(scenario(systemSelect=selection(E5, E5A), sampleFreq=60))
    assert np.array_equal(both.read(0, 5000), whole.read(0, 5000))


@pytest.mark.parametrize("signal", [E5, E5A], ids=["E5", "E5a"])
def test_the_sample_backend_hears_a_sideband_once(signal):
    def dumps(*signals):
        given = scenario(type=None, sampleFreq=None, systemSelect=selection(*signals))
        with Simulator(given, noise=False, backend="samples") as simulator:
            simulator.hand_over(simulator.visible()[0], signal.name, integration_ms=1)
            return simulator.step(4).iq

    assert np.array_equal(dumps(E5, E5A), dumps(signal))
