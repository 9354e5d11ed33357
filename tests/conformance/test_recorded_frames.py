"""Frames recorded from satellites, rebuilt bit for bit from the values that they carry."""

import csv
import math
import re
from collections import defaultdict

import numpy as np
import pytest

from signalsim.messages import bcnav, cnav, coding, d1_d2, fillers, galileo, glonass, lnav
from signalsim.messages.layout import Values
from signalsim.timescales import GpsTime
from support.messages import Air, gps_time

MESSAGES = {
    "gps_lnav": lnav.GpsLnav,
    "gps_cnav": cnav.L5Cnav,
    "gps_cnav2": cnav.Cnav2,
    "gal_inav": galileo.E1Inav,
    "gal_fnav": galileo.Fnav,
    "gal_cnav": fillers.GalileoCnav,
    "bds_d1": d1_d2.D1,
    "bds_d2": d1_d2.D2,
    "bds_bcnav1": bcnav.Bcnav1,
    "bds_bcnav2": bcnav.Bcnav2,
    "bds_bcnav3": bcnav.Bcnav3,
    "glo_gnav": glonass.Gnav,
}
# The recordings' names for our blocks; the first pattern that matches counts.
BLOCK_NAMES = {
    r"gps_lnav iono_utc": "ionosphere and UTC",
    r"gps_lnav sf4p25": "configuration",
    r"gps_lnav sf5p25": "health",
    r"gps_lnav other|glo_gnav f5s15": "filler",
    r"gal_cnav page": "dummy page",
    r"gal_inav page_e1b": "E1-B services",
    r"gal_inav page_e5b": "E5b reserved",
    r"bds_d2 sf2": "integrity",
    r"bds_d2 sf[34]": "augmentation",
    r"bds_d. sf5p(7|35)": "health 1-19",
    r"bds_d. sf5p(8|36)": "health 20-30",
    r"bds_d. sf5p(9|101)": "time offsets",
    r"bds_d. sf5p(10|102)": "UTC",
    r"bds_d. sf5p24": "extended health",
    r"bds_d. almanac_ext": "extended almanac",
    r"glo_gnav alm_even": "almanac 1",
    r"glo_gnav alm_odd": "almanac 2",
    r"glo_gnav f5s14": "UT1",
    r"\w+ almanac": "almanac",
    r"\w+ (?:sf\d)?p(\d+)": r"page \1",
    r"\w+ sf(\d)": r"subframe \1",
    r"\w+ mt(\d+)": r"type \1",
    r"\w+ w(\d+)": r"word \1",
    r"\w+ s(\d)": r"string \1",
}
RENAMED = {("page", "has_body"): "spare_2", ("page_e5b", "spare_2"): "spare_3"}
TO_SI = {"semicircle": math.pi, "km": 1000}


def read(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def from_hex(digits, width):
    return int(digits, 16) >> 4 * len(digits) - int(width)


class Recordings:
    def __init__(self, folder):
        files = sorted(set((folder / "sky").glob("*.csv")) - {folder / "sky" / "decoded.csv"})
        self.rows = {row["id"]: row for file in files for row in read(file)}
        self.fields = defaultdict(lambda: defaultdict(list))
        for row in read(folder / "sky" / "decoded.csv"):
            self.fields[row["id"]][row["block"]].append(row)
        self.units = {
            (layout, row["field"]): row["unit"].partition("/")[0]
            for layout in MESSAGES
            for row in read(folder / "layouts" / f"{layout}.csv")
        }

    def message(self, identifier):
        row = self.rows[identifier]
        # One test vector does not name its satellite; only its codeword is compared.
        return MESSAGES[row["layout"]](None, row["sat"] or "C01")

    def blocks(self, identifier):
        """Our blocks, filled with the row's physical values; an I/NAV word precedes its page."""
        row, layout = self.rows[identifier], self.message(identifier).layout
        filled = []
        for name, fields in reversed(self.fields[identifier].items()):
            key = f"{row['layout']} {name}"
            ours = next(
                found.expand(title)
                for pattern, title in BLOCK_NAMES.items()
                if (found := re.fullmatch(pattern, key))
            )
            values = {}
            for field in fields:
                label = RENAMED.get((name, field["field"]), field["field"])
                if label in layout[ours].fields:
                    values[label] = self.value(row["layout"], field, layout[ours].fields[label])
            if name == "page_e5b":  # its 64 reserved bits are two runs of filler in our layout
                values["spare_1"], values["spare_2"] = divmod(values["spare_1"], 1 << 24)
            filled.append(layout[ours].pack(Values(values)))
        return tuple(filled)

    def value(self, layout, row, field):
        if not row["value"]:  # filler, or part of a field that goes on in another block
            return field.value(int(row["raw"], 16))
        return float(row["value"]) * TO_SI.get(self.units[layout, row["field"]], 1)

    def bits(self, identifier):
        row = self.rows[identifier]
        return from_hex(row["hex"], row["bits"])

    def symbols(self, identifier):
        row = self.rows[identifier]
        return coding.to_array(
            from_hex(row["coded_hex"], row["coded_bits"]), int(row["coded_bits"])
        )


@pytest.fixture(scope="module")
def sky(shared):
    return Recordings(shared / "icd" / "messages")


def rows_of(sky, layout):
    return [name for name, row in sky.rows.items() if row["layout"] == layout]


def test_every_recording_belongs_to_a_message(sky, figures):
    figures["recordings"] = len(sky.rows)
    assert {row["layout"] for row in sky.rows.values()} == set(MESSAGES)
    assert len(sky.rows) >= 134


@pytest.mark.parametrize("layout", sorted(set(MESSAGES) - {"gps_cnav2", "bds_bcnav1"}))
def test_frames_of_one_block(sky, layout):
    previous = 0
    for name in rows_of(sky, layout):
        message, row = sky.message(name), sky.rows[name]
        blocks = sky.blocks(name)
        if name == "glo_gnav_03":  # its az is a negative zero, which no value asks for
            blocks = (blocks[0]._replace(bits=blocks[0].bits | 1 << 31),)
        bits = message.protect(blocks)
        if layout != "gps_lnav":  # the recordings undo its inversion; the symbols keep it
            assert bits == sky.bits(name), name
        if row["coded_hex"]:
            message.bits = lambda start_ms, previous=previous: previous
            expected = sky.symbols(name)
            symbols = message.encode(bits, 0)
            codeword_only = "LDPC codeword only" in row["note"]
            assert np.array_equal(symbols[-len(expected) :] if codeword_only else symbols, expected)
        previous = bits


@pytest.mark.parametrize(("layout", "code"), [("gps_cnav2", "cnav2"), ("bds_bcnav1", "bcnav1")])
def test_frames_of_three_subframes(sky, layout, code):
    names = rows_of(sky, layout)
    frames = 0
    for index, name in enumerate(names):
        row, message = sky.rows[name], sky.message(name)
        if row["block"] == "frame":
            blocks = tuple(sky.blocks(part)[0] for part in names[index - 3 : index])
            symbols = message.encode(message.protect(blocks), 0)
            first_subframe = sky.symbols(names[index - 3])
            assert np.array_equal(symbols[: len(first_subframe)], first_subframe)
            frames += 1
        elif row["block"] == "sf1":
            assert sky.blocks(name)[0].bits == sky.bits(name)
            continue
        else:
            bits = coding.with_crc(sky.blocks(name)[0].bits)
            assert bits == sky.bits(name), name
            array = coding.to_array(bits, int(row["bits"]))
            symbols = coding.ldpc(f"{code}_subframe{row['block'][2]}", array)
        assert np.array_equal(symbols, sky.symbols(name)), name
    assert frames == 1


def test_reed_solomon_words_follow_from_the_recorded_ephemeris(sky):
    words = {block.name: (block, bits) for name in rows_of(sky, "gal_inav") if "e1b" in name
             for block, bits, _ in sky.blocks(name)[:1]}  # fmt: skip
    ephemeris = {}
    for block, bits in (words[f"word {number}"] for number in (1, 2, 3, 4)):
        ephemeris |= block.unpack(bits)
    del ephemeris["word_type"]
    layout = sky.message("gal_inav_e1b_01").layout
    for number, parity in enumerate(galileo._outer_code(layout, Values(ephemeris)), 17):
        block, recorded = words[f"word {number}"]
        assert block.pack(parity, word_type=number).bits == recorded


# Fields that follow from the time and the satellite alone.
FRAMING = {
    *("preamble", "subframe_id", "tow", "sow", "wn", "toi", "itow", "soh", "how", "prn"),
    *("pnum", "pnum1", "pnum2", "data_id", "sv_id", "page_type", "word_type", "msg_type", "ssp"),
    *("sar", "time_flag", "string_no", "tk_hour", "tk_minute", "tk_half", "p3", "nt", "n4", "slot"),
    "alm_slot",
}
SIGNAL_NAMES = {"E1B": "E1", "E6B": "E6"}


def recorded_time(row):
    if row["layout"] == "glo_gnav":
        return GpsTime.from_glonass(8, 33, float(row["time_s"]))
    return GpsTime.from_week(int(row["week"]), float(row["time_s"]), row["sat"][0])


@pytest.mark.parametrize("layout", MESSAGES)
def test_our_frame_at_a_recorded_time_has_the_recorded_place_and_time(sky, layout):
    # The order of types is free in these, so only the fields that any type has are compared.
    is_free = layout in ("gps_cnav", "gps_cnav2", "bds_bcnav1", "bds_bcnav3")
    names = [name for name in rows_of(sky, layout) if sky.fields[name] and "codewords" not in name]
    times = {name: recorded_time(sky.rows[name]) for name in names}
    air = Air(gps_time(*min(times.values()).week_and_second()), 3600)
    for name, time in times.items():
        row = sky.rows[name]
        stand_in = "E20" if row["sat"][0] == "E" else row["sat"]  # the nominal sky ends at E24
        frame = air.frame(stand_in, SIGNAL_NAMES.get(row["signal"], row["signal"]), time + 0.001)
        assert frame.start_ms == time.milliseconds
        for filled in sky.blocks(name):
            assert is_free or filled.block.name in frame.blocks, name
            if (stand_in, filled.block.name) == ("J02", "almanac"):  # QZSS sends them in any order
                continue
            recorded = {
                field: value
                for field, value in filled.fields().items()
                if field in FRAMING - ({"msg_type"} if is_free else set()) and field in frame.fields
            }
            assert recorded == {field: frame.fields[field] for field in recorded}, name
