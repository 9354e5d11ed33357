"""The journal of an unfinished sweep: damage costs trials, and never changes one."""

import random

import pytest

from signalsim import InputError
from signalsim.analysis.sweeps.journal import open_journal
from signalsim.analysis.sweeps.scores import Score

SCORES = {
    0: Score("hung\nfor 3 s: é"),
    3: Score(None, True, 2, 0.1, 30.0, 1, 1e-17, 1 / 3, 0.0, 0.5),
    4: Score(None, False, 0, 8.0, 45.0, 1, -0.001, 0.004, 0.002, 0.003),
}
# It must stay readable: never write it again.
FORMAT_1 = rb"""["signalsim sweep journal", 1, "abc"]
[0, "hung\nfor 3 s: \u00e9", false, 0, 0.0, null, 0, 0.0, 0.0, 0.0, 0.0, 2715036501]
[3, null, true, 2, 0.1, 30.0, 1, 1e-17, 0.3333333333333333, 0.0, 0.5, 2991416713]
[4, null, false, 0, 8.0, 45.0, 1, -0.001, 0.004, 0.002, 0.003, 874690813]
"""
ODD_TEXTS = [b"\n", b"\0" * 50, b"[" * 5000, b"9" * 5000, b"\xff", b"NaN", b"[]", b"{}", b"null"]


def read(folder, content):
    """What a resumed sweep finds; and what the next one does, after it has added trial 9."""
    path = folder / "unfinished.jsonl"
    path.write_bytes(content)
    with open_journal(folder) as journal:
        scores = journal.read("abc")
        journal.add(9, Score())
        assert journal.read("abc") == scores | {9: Score()}
    return scores


def mutated(content, chance):
    content = bytearray(content)
    for _ in range(chance.randint(1, 3)):
        place, other = chance.randrange(len(content)), chance.randrange(len(content))
        digit = b"%d" % chance.randrange(10)
        pieces = (chance.randbytes(1), digit, chance.choice(ODD_TEXTS), content[other:][:80])
        content[place : place + chance.choice((0, 1, 1, 5, 60))] = chance.choice(pieces)
    return bytes(content)


def test_format_1_is_still_read_and_still_written(tmp_path):
    assert read(tmp_path, FORMAT_1) == SCORES
    with open_journal(tmp_path) as journal:
        assert journal.read("abc") == {}
        for number, score in SCORES.items():
            journal.add(number, score)
        assert (tmp_path / "unfinished.jsonl").read_bytes() == FORMAT_1


def test_every_cut_keeps_the_whole_lines_before_it(tmp_path):
    for length in range(len(FORMAT_1)):
        whole_lines = max(FORMAT_1[: length + 1].count(b"\n") - 1, 0)
        assert list(read(tmp_path, FORMAT_1[:length])) == list(SCORES)[:whole_lines]


def test_fuzzed_journals_keep_their_sound_lines_and_no_others(tmp_path):
    chance, (heading, *lines) = random.Random(1), FORMAT_1.splitlines(keepends=True)
    for _ in range(1000):
        content = mutated(FORMAT_1, chance)
        if not content.startswith(heading):
            with pytest.raises(InputError, match="damaged"):
                read(tmp_path, content)
            assert (tmp_path / "unfinished.jsonl").read_bytes() == content
            continue
        found = [line + b"\n" for line in content.split(b"\n")]
        sound = [number for number, line in zip(SCORES, lines, strict=True) if line in found]
        assert read(tmp_path, content) == {number: SCORES[number] for number in sound}


def test_two_sweeps_cannot_share_a_folder(tmp_path):
    with open_journal(tmp_path):
        with pytest.raises(InputError, match="another sweep is running"), open_journal(tmp_path):
            pass
        assert (tmp_path / "unfinished.jsonl").exists()
