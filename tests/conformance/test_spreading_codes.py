"""Codes and the AltBOC envelope against fingerprints agreed by other implementations."""

import csv
import hashlib

import numpy as np

from correlator_model.shapes import step_table
from signalsim.signals import CATALOGUE, find_signal, secondary_code, spreading_code
from signalsim.systems import SYSTEMS

LETTERS = {"GPS": "G", "SBAS": "S", "QZSS": "J", "GAL": "E", "BDS": "C", "GLO": "R"}
P_WINDOWS = {"week_start": 0, "x1_epoch": 15_339_885, "week_end": 6_187_104_000_000 - 10230}


def read_rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def generate(signal, row):
    satellite = SYSTEMS[signal.system].satellite(int(row["prn"]) or 1)
    if row["kind"] == "secondary":
        return secondary_code(satellite, signal.name, row["component"])
    window = {"first": P_WINDOWS[row["kind"]], "count": 10230} if row["component"] == "P" else {}
    return spreading_code(satellite, signal.name, row["component"], **window)


def test_every_code_matches_its_fingerprint(shared, figures):
    unchecked = {(signal, part.name) for signal in CATALOGUE for part in signal.components}
    rows = read_rows(shared / "icd/codes/check.csv")
    figures["codes"] = len(rows)
    for row in rows:
        carriers = [
            signal
            for signal in CATALOGUE
            if signal.system == LETTERS[row["system"]]
            and row["component"] in [part.name for part in signal.components]
        ]
        assert carriers, row
        for signal in carriers:
            levels = generate(signal, row)
            assert len(levels) == int(row["length"]), row
            digest = hashlib.sha256((levels + ord("0")).tobytes()).hexdigest()
            assert digest[:16] == row["sha256_16"], row
            unchecked.discard((signal, row["component"]))
    assert not unchecked


def test_altboc_takes_the_phase_states_of_the_icd(shared):
    signal = find_signal("E01", "E5")
    rows = read_rows(shared / "icd/codes/gal_e5_altboc.csv")
    assert len(rows) == 16
    for row in rows:
        signs = np.array([int(row[name]) for name in ("a_i", "a_q", "b_i", "b_q")])
        terms = [((index,), part.waveform) for index, part in enumerate(signal.components)]
        envelope = sum(
            signs[list(indices)].prod() * step_table(waveform).ravel()
            for indices, waveform in (*terms, *signal.products)
        )
        states = np.array([int(row[f"k{step}"]) for step in range(8)])
        np.testing.assert_allclose(envelope, np.tile(np.exp(0.25j * np.pi * states), 3), atol=1e-12)
