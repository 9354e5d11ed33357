"""Maps, firmware and channel set-ups for tests of the register-level engines."""

from contextlib import closing
from pathlib import Path

import signalsim
from signalsim.cosim.compiler import build
from signalsim.cosim.engines import find_engine
from signalsim.cosim.in_process import run_library
from signalsim.cosim.launch import private_endpoint, serve_command
from signalsim.cosim.options import Options
from signalsim.cosim.server import Server
from signalsim.cosim.session import Session
from support.lockstep import at_rest

FIRMWARE = Path(__file__).parents[2] / "examples" / "firmware"
REFERENCE_STEP = 16.368e6 / 2**32  # Hz
REFERENCE_IF = 4.092e6


def build_firmware(engine, folder, *, shared=False, sources=None, prefix=None):
    """The example firmware of an engine, or other sources, with the engine's registers.h."""
    (folder / "registers.h").write_text(find_engine(engine).header(prefix))
    output = folder / ("firmware.so" if shared else "firmware")
    sources = sources or [FIRMWARE / f"{engine.replace('-', '_')}.c", FIRMWARE / "receiver.c"]
    build(sources, output, shared=shared, flags=["-std=c11", "-O2", "-Werror", f"-I{folder}"])
    return output


def doppler_hints(engine, scenario):
    """The GP2021 searches for a minute unless it has each Doppler, here to the nearest 500 Hz."""
    with signalsim.Simulator(scenario) as sim:
        dopplers = {name: sim.truth(name, "L1CA").doppler for name in sim.visible()}
    words = [f"{name[1:]}:{500 * round(doppler / 500)}" for name, doppler in dopplers.items()]
    return words if engine == "gp2021" else []


def run_in_process(library, scenario, arguments=(), **options):
    """The finished session."""
    with closing(Session(scenario, Options(**options))) as session:
        assert run_library(library, session, arguments) == 0
    return session


def run_over_zeromq(program, scenario, arguments=(), **options):
    """The finished session."""
    sessions = []
    with (
        private_endpoint() as endpoint,
        Server(scenario, Options(**options), endpoint, on_finish=sessions.append) as server,
    ):
        assert serve_command(server, [program, *arguments], deadline=200) == 0
    return sessions[0]


def write_map(folder, body, script=None):
    """The body's first line is line 2 of the file."""
    path = folder / "chip.rdl"
    path.write_text(f"addrmap chip {{ default hw = rw;\n{body}\n}};\n")
    if script:
        path.with_suffix(".py").write_text(script)
    return path


def simulator(engine, seconds=5, **options):
    return signalsim.Simulator(at_rest(seconds), engine=engine, **options)


def signed(word, width=32):
    return (word % 2**width ^ 2 ** (width - 1)) - 2 ** (width - 1)


def start_reference_channel(sim, number, satellite, signal="L1CA", config=0):
    """On the truth, but for the carrier's phase."""
    registers, truth, name = sim.registers, sim.truth(satellite, signal), f"CHANNEL[{number}]"
    registers.write(f"{name}.CONFIG", config | int(satellite[1:]))
    registers.write(f"{name}.CARRIER", round((REFERENCE_IF + truth.doppler) / REFERENCE_STEP))
    registers.write(f"{name}.CODE", round(truth.code_freq / REFERENCE_STEP))
    registers.write(f"{name}.CODE_START", round(truth.code_phase * 2**16))
    registers.write("ENABLE", registers.read("ENABLE") | 1 << number)
    registers.write("INTERRUPTS", 1)
    return truth


def reference_dumps(sim, epochs):
    """Serves every dump; each is its epoch, its channel and its three sums."""
    registers, dumps = sim.registers, []

    def serve():
        registers.write("EVENTS", 7)
        ready = registers.read("READY")
        for number in (number for number in range(16) if ready >> number & 1):
            words = registers.read_block(f"CHANNEL[{number}].SUM[0]", 3)
            sums = (complex(signed(word, 16), signed(word >> 16, 16)) for word in words)
            dumps.append((sim.epoch, number, *sums))
        registers.write("READY", ready)

    registers.on_interrupt(serve)
    registers.run(epochs)
    registers.on_interrupt(None)
    return dumps
