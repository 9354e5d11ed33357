"""`signalsim engines`, the headers that it writes, and the options of a run with an engine."""

import json

import pytest

from signalsim.cosim.engines import find_engine
from support.engines import build_firmware, write_map
from support.lockstep import SIGNALSIM, at_rest, run

ENGINES = ["gp2021", "greta-oto", "reference"]


def test_engines_are_listed_with_a_customers_own(tmp_path):
    package, metadata = tmp_path / "customer", tmp_path / "customer-1.dist-info"
    for folder in (package, metadata):
        folder.mkdir()
    write_map(package, 'desc = "Our chip"; reg { field {} V[7:0]; } A;')
    (metadata / "METADATA").write_text("Name: customer\nVersion: 1\n")
    entries = "[signalsim.engines]\nours = customer\nstale = customer.gone\n"
    (metadata / "entry_points.txt").write_text(entries)
    lines = run(*SIGNALSIM, "engines", PYTHONPATH=str(tmp_path)).stdout.splitlines()
    listed = dict(line.split(maxsplit=1) for line in lines)
    assert list(listed) == sorted([*ENGINES, "ours", "stale"])
    assert listed["ours"] == "Our chip"
    assert [name for name in listed if "cannot be loaded" in listed[name]] == ["stale"]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_header_gives_the_compiler_every_address_and_mask(engine, tmp_path):
    definition, checks = find_engine(engine), ['#include "registers.h"'] * 2
    for register in definition.map.registers:
        if register.address is not None:
            name = register.family.replace("[]", "").replace(".", "_").upper()
            indices = f"({', '.join(map(str, register.indices))})" if register.indices else ""
            truths = [f"{name}{indices} == {register.address}"] + [
                f"{name}_{field.name}_MASK >> {name}_{field.name}_SHIFT == {2**field.width - 1}"
                f" && {name}_{field.name}_SHIFT == {field.lsb}"
                for field in register.fields
                if field.width < register.width
            ]
            checks += [f'_Static_assert({truth}, "");' for truth in truths]
    (tmp_path / "registers.h").write_text(definition.header(prefix=""))
    (tmp_path / "check.c").write_text("\n".join(checks))
    assert len(checks) > 100
    run("cc", "-std=c11", "-Wall", "-Werror", "-fsyntax-only", tmp_path / "check.c")


def test_a_header_of_ones_own_map(tmp_path):
    body = 'reg { desc = "a */ b"; field {} V[5:4]; } GRID[2][3] @ 0x40 += 8;'
    run(*SIGNALSIM, "engines", write_map(tmp_path, body), "-o", tmp_path / "x.h", "--prefix", "X_")
    assert (tmp_path / "x.h").read_text().splitlines()[4:-2] == [
        "/* a * / b */",
        "#define X_GRID_COUNT 2",
        "#define X_GRID_COUNT_1 3",
        "#define X_GRID(i, j) (0x0040u + 0x18u * (i) + 0x8u * (j))",
        "#define X_GRID_V_SHIFT 4",
        "#define X_GRID_V_MASK 0x00000030u",
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gp2020", "-o", "x.h"], "gp2021"),
        (["chip.rdl", "-o", "x.h"], "chip.rdl: line 2: "),
        (["reference", "-o", "chip.rdl"], "cannot be the header"),
        (["-o", "x.h"], "name an engine"),
    ],
)
def test_a_refusal_leaves_no_file(tmp_path, arguments, message):
    before = write_map(tmp_path, "reg { field {} V[7:0] } A;")
    assert message in run(*SIGNALSIM, "engines", *arguments, cwd=tmp_path, status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["chip.rdl"]
    assert before.read_text().startswith("addrmap")


@pytest.mark.slow
@pytest.mark.parametrize("shared", [False, True])
def test_cosim_warns_of_the_wrong_engines_firmware_or_stops_it(tmp_path, shared):
    (tmp_path / "sky.json").write_text(json.dumps(at_rest(1).to_dict()))
    firmware = build_firmware("gp2021", tmp_path, shared=shared)
    command = [*SIGNALSIM, "cosim", "sky.json", "--engine", "reference"]
    problem = "epoch 0: 0x007f: no register has this address"
    assert problem in run(*command, "--", firmware, cwd=tmp_path).stderr
    stopped = run(*command, "--strict", "--", firmware, cwd=tmp_path, status=1).stderr
    assert f"{problem}, which was written (strict mode)" in stopped


@pytest.mark.slow
def test_firmware_in_process_is_logged_and_its_recording_replays(tmp_path):
    (tmp_path / "sky.json").write_text(json.dumps(at_rest(1).to_dict()))
    firmware = build_firmware("reference", tmp_path, shared=True)
    command = [*SIGNALSIM, "cosim", "sky.json", "--engine", "reference"]
    plain = run(*command, "--", firmware, cwd=tmp_path)
    options = ["--record", "run.rec", "--register-log", "log.txt"]
    watched = run(*command, *options, "--", firmware, cwd=tmp_path)
    assert "G14" in plain.stdout + plain.stderr
    assert (watched.stdout, watched.stderr) == (plain.stdout, plain.stderr)
    assert (tmp_path / "log.txt").read_text().count("CHANNEL[0].SUM[1]") > 800
    run(*SIGNALSIM, "replay", "run.rec", cwd=tmp_path)
