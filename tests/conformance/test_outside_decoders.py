"""Our messages, decoded by programs that we did not write: cssrlib and RTKLIB's convbin."""

import csv
import math
import struct
import subprocess
from importlib.util import find_spec

import numpy as np
import pytest
from conftest import missing

from signalsim.signals import find_signal
from signalsim.timescales import GpsTime
from support.messages import Air, gps_time

# Each sky starts at a time when no set is being handed over.
SKIES = {
    "nominal": (gps_time(2400, 302_400 + 2040), None),
    "RINEX 3": (gps_time(2242, 6 * 86_400 + 12 * 3600 + 1440), "BRDC00IGS_R_20223650000_01D_MN"),
    "RINEX 4": (gps_time(2253, 12 * 3600 + 1440), "BRD400DLR_S_20230710000_01D_MN"),
}
# The layout that gives each message's least significant bits.
LAYOUTS = {
    "LNAV": "gps_lnav",
    "CNAV": "gps_cnav",
    "CNAV-2": "gps_cnav2",
    "I/NAV": "gal_inav",
    "F/NAV": "gal_fnav",
    "D1": "bds_d1",
    "D2": "bds_d2",
    "B-CNAV1": "bds_bcnav1",
    "B-CNAV2": "bds_bcnav2",
    "B-CNAV3": "bds_bcnav3",
    "GNAV": "glo_gnav",
}
ANGLES = ("m0", "omega", "omega0", "i0")


@pytest.fixture(
    scope="module",
    params=[pytest.param(sky, marks=[pytest.mark.slow] if SKIES[sky][1] else []) for sky in SKIES],
)
def air(request, shared):
    start, name = SKIES[request.param]
    files = {"ephemeris": {"name": str(shared / "data/nav" / f"{name}.rnx.gz")}} if name else {}
    return Air(start, 120, **files)


@pytest.fixture(scope="module")
def steps(shared):
    """The least significant bit of each field of each message, in SI units."""
    to_si, table = {"semicircle": math.pi, "km": 1000}, {}
    for message, layout in LAYOUTS.items():
        with (shared / "icd/messages/layouts" / f"{layout}.csv").open(newline="") as file:
            table[message] = {
                row["field"]: abs(float(row["scale"])) * to_si.get(row["unit"].split("/")[0], 1)
                for row in csv.DictReader(file)
                if row["scale"]
            }
    for fields in table.values():
        fields["omega_dot"] = fields.get("omega_dot") or fields.get("delta_omega_dot")
        if "delta_a" in fields:
            fields["sqrt_a"] = fields["delta_a"] / (2 * 6500)
    return table


def senders(air, system, signal, message):
    """Every satellite that sends this message throughout the run."""
    for satellite in air.orbits.satellites:
        if satellite[0] != system:
            continue
        found = find_signal(satellite, signal)
        sent = air.orbits.sends(satellite, found) and found.components[0].message(satellite)
        if sent == message and air.orbits.states([satellite], np.array([0.0, 120.0])).valid.all():
            yield satellite


def input_values(record):
    if record.message == "GNAV":
        names = ("x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az", "tau_n", "gamma_n")
        state = (*record.position, *record.velocity, *record.acceleration, -record.af0, record.af1)
        return dict(zip(names, state, strict=True)) | dict(record.delays)
    names = [*record.__slots__, "toe"]
    return {name: getattr(record, name) for name in names} | dict(record.delays)


def assert_within_one_bit(decoded, record, steps):
    """Returns the largest error, in least significant bits."""
    given, largest = input_values(record), 0.0
    for name, value in decoded.items():
        error = value - given[name]
        error = math.remainder(error, math.tau) if name in ANGLES else error
        assert abs(error) <= steps[record.message][name], (record.satellite, name)
        largest = max(largest, abs(error) / steps[record.message][name])
    return largest


def packed(bits, size):
    return np.packbits(bits).tobytes().ljust(size, b"\0")


def words_of_30(frame):
    """Ten words with their parity; LNAV's data are turned upright, as receivers deliver them."""
    words = [int("".join(map(str, word)), 2) for word in frame.bits.reshape(10, 30)]
    if frame.message != "LNAV":
        return words
    return [
        word ^ (0x3FFFFFC0 if last & 1 else 0)
        for last, word in zip([0, *words], words, strict=False)
    ]


# ---- cssrlib

CSSRLIB_NAMES = {
    **{name: name for name in ("e", "i0", "idot", "cuc", "cus", "crc", "crs", "cic", "cis")},
    **{name: name for name in ("af0", "af1", "af2")},
    **{"m0": "M0", "omega": "omg", "omega0": "OMG0", "omega_dot": "OMGd"},
    **{"delta_n": "deln", "toe": "toes"},
}


def spread(frame, *pieces):
    """The frame's bits moved to the places, given as (first, last, place), that cssrlib reads."""
    bits = np.zeros(1800, np.uint8)
    for first, last, place in pieces:
        bits[place : place + last - first] = frame.bits[first:last]
    return packed(bits, 0)


def lnav_input(frame):
    return struct.pack(">10I", *words_of_30(frame))


def inav_input(frame):
    return packed(frame.bits, 30)


# System, signal and message; cssrlib's method and its input; and where it leaves the group delays.
CSSRLIB_CASES = [
    *(
        case
        for system in "GJ"
        for case in (
            (system, "L1CA", "LNAV", "gps_lnav", lnav_input, {"tgd": "tgd"}),
            *(
                (system, signal, "CNAV", "gps_cnav", lambda frame: packed(frame.bits, 38),
                 {"tgd": "tgd", "isc_l1ca": 0, "isc_l2c": 1, "isc_l5i": 2, "isc_l5q": 3})
                for signal in ("L2C", "L5")
            ),
            (system, "L1C", "CNAV-2", "gps_cnav2",
             lambda frame: spread(frame, (0, 9, 0), (9, 609, 52), (609, 883, 1252)),
             {"tgd": "tgd", "isc_l1ca": 0, "isc_l5q": 3, "isc_l1cd": 4, "isc_l1cp": 5}),
        )
    ),
    *(
        ("E", signal, "I/NAV", "gal_inav", inav_input, {"bgd_e1e5a": "tgd", "bgd_e1e5b": "tgd_b"})
        for signal in ("E1", "E5b")
    ),
    ("E", "E5a", "F/NAV", "gal_fnav", lambda frame: packed(frame.bits, 31), {"bgd_e1e5a": "tgd"}),
    ("C", "B1I", "D1", "bds_d1", lambda frame: packed(frame.bits, 40),
     {"tgd1": "tgd", "tgd2": "tgd_b"}),
    ("C", "B1C", "B-CNAV1", "bds_b1c",
     lambda frame: spread(frame, (14, 614, 0), (614, 878, 608), (6, 14, 872)),
     {"tgd_b1cp": "tgd", "tgd_b2ap": "tgd_b", "isc_b1cd": 0}),
    ("C", "B2a", "B-CNAV2", "bds_b2a", lambda frame: packed(frame.bits, 40),
     {"tgd_b1cp": "tgd", "tgd_b2ap": "tgd_b", "isc_b2ad": 1}),
    ("C", "B2b", "B-CNAV3", "bds_b2b", lambda frame: spread(frame, (0, 486, 12))[:64],
     {"tgd_b2bi": "tgd"}),
    ("R", "G1", "GNAV", "glo_fdma", lambda frame: packed(frame.bits, 12), {}),
]  # fmt: skip


@pytest.fixture(scope="module")
def cssrlib():
    if not find_spec("cssrlib"):
        missing("cssrlib is not installed")
    import cssrlib.rawnav

    return cssrlib


def decode_with_cssrlib(cssrlib, air, satellite, signal, method, to_input):
    decode = getattr(cssrlib.rawnav.RawNav(), f"decode_{method}")
    number = cssrlib.gnss.id2sat(satellite)
    for frame in air.frames(satellite, signal, 120):
        week, second = GpsTime.from_milliseconds(frame.start_ms).week_and_second()
        source = (0,) if method.startswith("gal") else ()
        if ephemeris := decode(week, second, number, *source, to_input(frame)):
            return ephemeris, GpsTime.from_milliseconds(frame.start_ms)
    raise AssertionError(f"cssrlib found no ephemeris of {satellite}")


def cssrlib_values(ephemeris, message, delays):
    if message == "GNAV":
        names = ("x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az")
        state = dict(zip(names, (*ephemeris.pos, *ephemeris.vel, *ephemeris.acc), strict=True))
        clock = {"tau_n": ephemeris.taun, "gamma_n": ephemeris.gamn}
        return state | clock | {"delta_tau_n": ephemeris.dtaun}
    values = {ours: getattr(ephemeris, theirs) for ours, theirs in CSSRLIB_NAMES.items()}
    if "CNAV" in message:
        values |= {"a_dot": ephemeris.Adot, "delta_n_dot": ephemeris.delnd}
    for name, place in delays.items():
        values[name] = getattr(ephemeris, place) if isinstance(place, str) else ephemeris.isc[place]
    return values | {"sqrt_a": math.sqrt(ephemeris.A)}


@pytest.mark.parametrize("case", CSSRLIB_CASES, ids=lambda case: "-".join(case[:3]))
def test_cssrlib_decodes_the_input(cssrlib, air, steps, case, figures):
    system, signal, message, method, to_input, delays = case
    satellites = list(senders(air, system, signal, message))
    assert len(satellites) >= 3
    errors = []
    for satellite in satellites:
        ephemeris, time = decode_with_cssrlib(cssrlib, air, satellite, signal, method, to_input)
        record = air.orbits.broadcast(satellite, message, time)
        values = cssrlib_values(ephemeris, message, delays)
        errors.append(assert_within_one_bit(values, record, steps))
    figures.update({"satellites": len(errors), "largest error, LSB": max(errors)})


# ---- RTKLIB

UBX_SYSTEMS = {"G": 0, "S": 1, "E": 2, "C": 3, "J": 5, "R": 6}
RINEX_KEPLER = (
    "af0 af1 af2 - crs delta_n m0 cuc e cus sqrt_a toe cic omega0 cis i0 crc omega omega_dot idot"
)
RINEX_FIELDS = {
    "G": f"{RINEX_KEPLER} - week - - health tgd iodc",
    "J": f"{RINEX_KEPLER} - week - - health tgd iodc",
    "E": f"{RINEX_KEPLER} - week - - health bgd_e1e5a bgd_e1e5b",
    "C": f"{RINEX_KEPLER} - week - - health tgd1 tgd2",
    "R": "tau_n gamma_n - x vx ax health y vy ay - z vz az",
}


def ubx(kind, payload):
    body = struct.pack("<BBH", 0x02, kind, len(payload)) + payload
    first = np.cumsum(list(body))
    return b"\xb5\x62" + body + bytes([first[-1] % 256, first.sum() % 256])


def ubx_subframe(frame, frequency_channel):
    """A frame as a u-blox receiver reports it, in the message RXM-SFRBX."""
    if frame.message == "I/NAV":
        words = struct.unpack(">9I", packed(frame.bits[:120], 16) + packed(frame.bits[120:], 20))
    elif frame.message == "GNAV":
        words = struct.unpack(">4I", packed(frame.bits, 16))
    else:
        words = words_of_30(frame)
    system, number = UBX_SYSTEMS[frame.satellite[0]], int(frame.satellite[1:])
    header = struct.pack("8B", system, number, 0, frequency_channel + 7, len(words), 0, 2, 0)
    return ubx(0x13, header + struct.pack(f"<{len(words)}I", *words))


def ubx_time(time):
    """An RXM-RAWX message without measurements, from which convbin takes the time."""
    week, second = time.week_and_second()
    return ubx(0x15, struct.pack("<dHbBBB2x", second, week, 18, 0, 0, 1))


def convbin(program, air, folder, frames):
    """The header lines and the records of the RINEX file that convbin makes of these frames."""
    log = ubx_time(air.start) + b"".join(
        ubx_subframe(frame, air.orbits.frequency_channel(frame.satellite)) for frame in frames
    )
    (folder / "frames.ubx").write_bytes(log)
    command = [program("convbin"), "-r", "ubx", "-v", "3.04", "-oi", "-ot", "-ol", "-n", "out.rnx"]
    subprocess.run([*command, "frames.ubx"], cwd=folder, check=True, capture_output=True)
    header, body = (
        (folder / "out.rnx")
        .read_text()
        .replace("D+", "E+")
        .replace("D-", "E-")
        .split("END OF HEADER")
    )
    records = {}
    for line in filter(str.strip, body.splitlines()):
        if line[0] != " ":
            numbers = records[line[:3]] = []
        starts = range(4 if line[0] == " " else 23, len(line.rstrip()), 19)
        numbers += [float(line[start : start + 19]) for start in starts]
    return header.splitlines(), records


@pytest.mark.parametrize(
    ("system", "signal", "message"),
    [
        ("G", "L1CA", "LNAV"),
        ("J", "L1CA", "LNAV"),
        ("E", "E1", "I/NAV"),
        ("E", "E5b", "I/NAV"),
        ("C", "B1I", "D1"),
        ("C", "B1I", "D2"),
        ("R", "G1", "GNAV"),
    ],
)
def test_rtklib_decodes_the_input(program, air, steps, tmp_path, system, signal, message, figures):
    satellites = list(senders(air, system, signal, message))
    assert len(satellites) >= 3
    frames = [frame for name in satellites for frame in air.frames(name, signal, 70)]
    _, records = convbin(program, air, tmp_path, frames)
    assert sorted(records) == sorted(satellites)
    errors = []
    for satellite, numbers in records.items():
        record = air.orbits.broadcast(satellite, message, air.start + 30)
        values = dict(zip(RINEX_FIELDS[system].split(), numbers, strict=False))
        del values["-"]
        if message == "GNAV":
            assert bool(values.pop("health")) == bool(record.health)
            values = {n: v * {"tau_n": -1, "gamma_n": 1}.get(n, 1000) for n, v in values.items()}
        else:
            unsent = 0b111000 if message == "I/NAV" else 0  # the health of E5a
            assert values.pop("health") == record.health & ~unsent
            assert values.pop("week") == record.week + (1024 if system == "E" else 0)
        errors.append(assert_within_one_bit(values, record, steps))
    figures.update({"satellites": len(errors), "largest error, LSB": max(errors)})


@pytest.mark.parametrize(
    ("satellite", "signal", "model", "labels"),
    [
        ("G05", "L1CA", "GPS", ("GPSA", "GPSB", "GPUT")),
        ("J02", "L1CA", "QZSS", ("QZSA", "QZSB", "QZUT")),
        ("E11", "E1", "NeQuick", ("GAL ", "GAUT")),
        ("C20", "B1I", "BDS", ("BDSA", "BDSB", "BDUT")),
    ],
)
def test_rtklib_decodes_ionosphere_and_utc(
    program, air, tmp_path, satellite, signal, model, labels
):
    header, _ = convbin(program, air, tmp_path, air.frames(satellite, signal, 800))
    lines = {line[:4]: line for line in header}
    ionosphere = [lines[label] for label in labels[:-1]]
    given = air.orbits.ionosphere(model).coefficients
    decoded = [float(number) for line in ionosphere for number in line[5:53].split()]
    assert decoded[: len(given)] == pytest.approx(given, rel=1e-3)  # RINEX keeps four digits

    offset = air.orbits.time_offset(satellite[0], "UTC", air.start)
    reference = GpsTime(offset.time).week_and_second(satellite[0])[1]
    utc = lines.get(labels[-1], f"{0:22}{0:16}{0:7}")  # convbin leaves out a line of zeros
    a0, a1, second = float(utc[5:22]), float(utc[22:38]), int(utc[38:45])
    assert a1 == pytest.approx(offset.a1, abs=2**-50)
    if model == "BDS":  # its polynomial starts with the week
        second = 0
    else:
        assert second == reference
    assert a0 == pytest.approx(offset.a0 + offset.a1 * (second - reference), abs=2**-30)
