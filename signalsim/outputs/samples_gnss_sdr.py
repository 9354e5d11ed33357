"""A configuration with which GNSS-SDR 0.0.17 reads a file of samples, and opens no socket."""

import math
from typing import Any, NamedTuple, TextIO

from signalsim.ifdata import Band, title
from signalsim.outputs.samples_sidecars import Recording
from signalsim.propagation import source_of
from signalsim.scenario import Scenario
from signalsim.signals import Signal, find_signal
from signalsim.systems import prn_of


class _Blocks(NamedTuple):
    """GNSS-SDR's names for a signal and for the blocks that process it."""

    key: str
    acquisition: str
    tracking: str
    decoder: str
    doppler_step: int = 250  # Hz
    pll_bandwidth: float = 35.0  # Hz
    fll_pull_in: bool = False  # where the PLL alone misses the Doppler error of a 1 ms search
    settings: tuple[tuple[str, object], ...] = ()


def _usual(key: str, prefix: str, **more: Any) -> _Blocks:
    acquisition, tracking = f"{prefix}_PCPS_Acquisition", f"{prefix}_DLL_PLL_Tracking"
    return _Blocks(key, acquisition, tracking, f"{prefix}_Telemetry_Decoder")._replace(**more)


_BLOCKS = {
    ("G", "L1CA"): _usual("1C", "GPS_L1_CA"),
    ("G", "L2C"): _usual(
        "2S", "GPS_L2_M", decoder="GPS_L2C_Telemetry_Decoder", doppler_step=10, pll_bandwidth=4.0
    ),
    ("G", "L5"): _usual("L5", "GPS_L5", acquisition="GPS_L5i_PCPS_Acquisition", fll_pull_in=True),
    ("E", "E1"): _Blocks(
        "1B",
        "Galileo_E1_PCPS_Ambiguous_Acquisition",
        "Galileo_E1_DLL_PLL_VEML_Tracking",
        "Galileo_E1B_Telemetry_Decoder",
        doppler_step=50,
        pll_bandwidth=15.0,
        settings=(
            ("Acquisition_1B.coherent_integration_time_ms", 4),
            ("Tracking_1B.early_late_space_chips", 0.15),
            ("Tracking_1B.very_early_late_space_chips", 0.6),
        ),
    ),
    ("E", "E5a"): _usual(
        "5X", "Galileo_E5a", acquisition="Galileo_E5a_Pcps_Acquisition", fll_pull_in=True
    ),
    ("E", "E5b"): _usual("7X", "Galileo_E5b", fll_pull_in=True),
    ("E", "E6"): _usual("E6", "Galileo_E6", fll_pull_in=True),
    ("C", "B1I"): _usual("B1", "BEIDOU_B1I"),
    ("C", "B3I"): _usual("B3", "BEIDOU_B3I"),
    ("R", "G1"): _usual("1G", "GLONASS_L1_CA"),
    ("R", "G2"): _usual("2G", "GLONASS_L2_CA"),
}

# By (bits a value, real): the file's item type, and the adapter that makes it complex.
_READERS = {
    (8, False): ("ibyte", "Ibyte_To_Complex"),
    (16, False): ("ishort", "Ishort_To_Complex"),
    (32, False): ("gr_complex", "Pass_Through"),
    (8, True): ("byte", "Pass_Through"),
    (16, True): ("short", "Pass_Through"),
    (32, True): ("float", "Pass_Through"),
}
# Searching for absent satellites takes most of GNSS-SDR's time, so only a long file gets channels
# to spare for those that rise.
_SPARE_CHANNELS = 2
_LONG_FILE = 300  # s


def configured_signals(scenario: Scenario, band: Band) -> list[Signal]:
    """Those that GNSS-SDR knows, on the first carrier that has any. Refuses what it cannot read."""
    if band.format.packed:
        cause = f"GNSS-SDR cannot read the packing of {band.format_name}"
        raise scenario.error(
            "output.sidecars", cause, 'Use a format of whole bytes, such as "IQ2B".'
        )
    known = [each for each in band.signals(scenario) if (each.system, each.name) in _BLOCKS]
    if not known:
        cause = "GNSS-SDR tracks none of the signals in the band"
        names = ", ".join(name for _, name in _BLOCKS)
        raise scenario.error("output.sidecars", cause, f"It knows {names}.")
    return [signal for signal in known if signal.carrier == known[0].carrier]


def write_configuration(recording: Recording, file: TextIO) -> None:
    sky, band = recording.synthesizer.sky, recording.band
    signals = configured_signals(sky.scenario, band)
    settings = _source(recording, signals[0].carrier)
    epoch = math.floor(1000 * recording.samples.start / band.rate)
    rays = sky.rays(epoch, epoch)
    sources = dict.fromkeys(source_of(ray) for ray in rays.rays)
    spare = _SPARE_CHANNELS if len(recording.samples) > _LONG_FILE * band.rate else 0
    doppler = abs(rays.at(epoch / 1000).doppler).max(initial=0)
    channels = 0
    for signal in signals:
        prns = [prn_of(each) for each, name in sources if find_signal(each, name) is signal]
        count = max(len(prns) + spare, 1)
        settings |= _channels(signal, count, 1000 * (math.ceil(doppler / 1000) + 1))
        settings |= {f"Channel{number}.satellite": prn for number, prn in enumerate(prns, channels)}
        channels += count
    settings |= {"Channels.in_acquisition": channels} | _solver(sky.scenario)
    file.write(f"; Written by SignalSim for {', '.join(map(title, signals))}.\n")
    file.write("; Run `gnss-sdr --config_file=THIS_FILE` in this folder; fixes go to fix.nmea.\n")
    file.write("[GNSS-SDR]\n")
    for key, value in settings.items():
        file.write(f"{key}={str(value).lower() if isinstance(value, bool) else value}\n")


def _source(recording: Recording, carrier: float) -> dict[str, object]:
    assert recording.path
    band, rate = recording.band, round(recording.band.rate)
    item_type, adapter = _READERS[band.format.width, band.format.real]
    settings: dict[str, object] = {
        "GNSS-SDR.internal_fs_sps": rate,
        "GNSS-SDR.telecommand_enabled": False,
        "GNSS-SDR.SUPL_gps_enabled": False,
        "SignalSource.implementation": "File_Signal_Source",
        "SignalSource.filename": " ".join(recording.path.name.splitlines()),
        "SignalSource.item_type": item_type,
        "SignalSource.sampling_frequency": rate,
        "SignalConditioner.implementation": "Signal_Conditioner",
        "DataTypeAdapter.implementation": adapter,
        "DataTypeAdapter.item_type": item_type,
        "DataTypeAdapter.inverted_spectrum": band.format.invert_q,
        "InputFilter.implementation": "Pass_Through",
        "Resampler.implementation": "Pass_Through",
    }
    if offset := math.remainder(carrier - band.mixer, band.rate):
        settings |= {
            "InputFilter.implementation": "Freq_Xlating_Fir_Filter",
            "InputFilter.input_item_type": item_type if band.format.real else "gr_complex",
            "InputFilter.output_item_type": "gr_complex",
            "InputFilter.taps_item_type": "float",
            "InputFilter.filter_type": "lowpass",
            "InputFilter.bw": round(rate / (4 if band.format.real else 2.2)),
            "InputFilter.tw": round(rate / 10),
            "InputFilter.sampling_frequency": rate,
            "InputFilter.IF": offset,
        }
    return settings


def _channels(signal: Signal, count: int, doppler_max: int) -> dict[str, object]:
    blocks = _BLOCKS[signal.system, signal.name]
    acquisition, tracking = f"Acquisition_{blocks.key}", f"Tracking_{blocks.key}"
    return {
        f"Channels_{blocks.key}.count": count,
        f"{acquisition}.implementation": blocks.acquisition,
        f"{acquisition}.pfa": 0.001,
        f"{acquisition}.doppler_max": doppler_max,
        f"{acquisition}.doppler_step": blocks.doppler_step,
        f"{acquisition}.bit_transition_flag": True,  # or a symbol edge splits the Doppler peak
        f"{acquisition}.blocking": True,
        f"{tracking}.implementation": blocks.tracking,
        f"{tracking}.pll_bw_hz": blocks.pll_bandwidth,
        f"{tracking}.dll_bw_hz": 1.0,
        f"{tracking}.pull_in_time_s": 2,
        f"{tracking}.enable_fll_pull_in": blocks.fll_pull_in,
        f"{tracking}.fll_bw_hz": 10.0,
        f"TelemetryDecoder_{blocks.key}.implementation": blocks.decoder,
        **dict(blocks.settings),
    }


def _solver(scenario: Scenario) -> dict[str, object]:
    return {
        "Observables.implementation": "Hybrid_Observables",
        "PVT.implementation": "RTKLIB_PVT",
        "PVT.positioning_mode": "Single",
        "PVT.iono_model": "OFF" if scenario.delay.ionosphere.model == "none" else "Broadcast",
        "PVT.trop_model": "OFF" if scenario.delay.troposphere.model == "none" else "Saastamoinen",
        "PVT.output_rate_ms": 100,
        "PVT.display_rate_ms": 1000,
        "PVT.flag_rtcm_server": False,
        "PVT.flag_nmea_tty_port": False,
        "PVT.nmea_dump_filename": "fix.nmea",
    }
