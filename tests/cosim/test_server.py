"""The wire protocol as docs/protocol.md states it, and a link that suits a debugger."""

import os
import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import msgpack
import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

import signalsim
from signalsim import InputError, RunError
from signalsim.cosim.endpoints import Keys, is_local
from signalsim.cosim.launch import private_endpoint
from signalsim.cosim.operations import OPERATIONS
from signalsim.cosim.options import Options
from signalsim.cosim.remote import Connection
from signalsim.cosim.server import MAX_CLIENTS, Server
from support.lockstep import EXAMPLE, SIGNALSIM, at_rest, run, serving


class Bare:
    """A client written from the protocol's description, with a plain REQ socket."""

    def __init__(self, endpoint):
        self.socket = zmq.Context.instance().socket(zmq.REQ)
        self.socket.rcvtimeo, self.socket.linger = 60_000, 0
        self.socket.connect(endpoint)
        self.sequence = 0

    def send(self, request):
        self.socket.send(request if isinstance(request, bytes) else msgpack.packb(request))
        return msgpack.unpackb(self.socket.recv())

    def hello(self):
        self.session = self.send({"op": "hello", "version": 1})["result"]["session"]
        return self

    def ask(self, op, writes=b"", **arguments):
        self.sequence += 1
        numbers = {"session": self.session, "sequence": self.sequence}
        return self.send({"op": op, "writes": writes, "arguments": arguments, **numbers})

    def close(self):
        self.socket.close()


@pytest.fixture(scope="module")
def server():
    with serving(at_rest(1), "tcp://127.0.0.1:*") as running:
        yield running


@pytest.fixture
def bare(server):
    with closing(Bare(server.endpoint)) as client:
        yield client.hello()


def test_a_client_in_another_language_gets_the_same_numbers(bare):
    bare.ask("open_channel", satellite="G14", signal="L1CA", taps=[0.25, 0])
    reply = bare.ask("step", struct.pack("<iid", 0, 0, 1500.0), epochs=3)
    sim = signalsim.Simulator(at_rest(1))
    sim.open_channel("G14", "L1CA", taps=[0.25, 0]).set_nco(carrier_freq=1500)
    assert (reply["epoch"], reply["result"]["width"]) == (3, 2)
    assert struct.unpack("<3q", reply["result"]["epoch"]) == (1, 2, 3)
    assert np.array_equal(np.frombuffer(reply["result"]["iq"], "<c16"), sim.step(3).iq.ravel())


def test_a_repeated_step_does_not_advance_twice_even_on_a_new_connection(server, bare):
    bare.ask("open_channel", satellite="G14", signal="L1CA")
    first = bare.ask("step")
    bare.close()
    with closing(Bare(server.endpoint)) as again:
        again.session, again.sequence = bare.session, bare.sequence - 1
        assert again.ask("step") == first
        assert again.ask("step")["epoch"] == 2
        again.sequence -= 1
        assert "higher" in again.ask("visible")["error"]["message"]
        again.sequence -= 2
        assert "sequence" in again.ask("step")["error"]["message"]


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (b"", "msgpack"),
        (b"\xc1", "msgpack"),
        (b"\x91" * 10_000, "msgpack"),
        (b"\xdd\xff\xff\xff\xff", "msgpack"),
        (b"\xdc\xff\xff" + (b"\xdc\x00\x40" + b"\x90" * 64) * 65535, "msgpack"),
        (bytes(33 * 2**20), "larger than 32 MiB"),
        ([1, 2], "not a map"),
        ({"op": "hello"}, "version None"),
        ({"op": "hello", "version": 2}, "version 2, the server 1"),
        ({"op": "step", "session": 1, "sequence": 1}, "does not know"),
        ({"op": "step", "session": [], "sequence": 1}, "does not know"),
    ],
    ids=range(11),
)
def test_a_bad_request_gets_an_error_and_harms_nobody(server, bare, request_, message):
    with signalsim.connect(server.endpoint) as other:
        other.step(5)
        assert message in bare.send(request_)["error"]["message"]
        other.step()
        assert (other.epoch, bare.ask("step")["epoch"]) == (6, 1)


@pytest.mark.parametrize(
    "writes", [b"short", struct.pack("<iid", 5, 0, 1), struct.pack("<iid", -1, 99, 1), "text"]
)
def test_bad_writes_refuse_the_step(bare, writes):
    reply = bare.ask("step", writes)
    assert (reply["error"]["kind"], reply["epoch"]) == ("input", 0)


def test_a_misspelt_argument_refuses_the_step(bare):
    assert '"epochs"' in bare.ask("step", epoch=5)["error"]["message"]


VALUES = st.recursive(
    st.none()
    | st.floats()
    | st.integers(-(2**63), 2**64 - 1)
    | st.integers(-1, 3)
    | st.binary(max_size=20)
    | st.sampled_from(["G14", "L1CA", "data", "slip", "", "\n", "../x"]),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def fuzzed(server):
    with closing(Bare(server.endpoint)) as client:
        client.hello().ask("open_channel", satellite="G14", signal="L1CA")
        yield client


@settings(max_examples=400)
@given(st.sampled_from(["step", *sorted(OPERATIONS)]), st.data())
def test_no_arguments_make_the_simulator_itself_fail(fuzzed, name, data):
    names = list(OPERATIONS[name].function.__annotations__)[1:-1] if name != "step" else ["epochs"]
    sound = {"satellite": "G14", "signal": "L1CA", "channel": 0}
    arguments = {key: value for key, value in sound.items() if key in names}
    arguments |= data.draw(
        st.dictionaries(st.sampled_from([*names, "session"]), VALUES, max_size=2)
    )
    fuzzed.sequence += 1
    numbers = {"session": fuzzed.session, "sequence": fuzzed.sequence}
    reply = fuzzed.send({"op": name, "arguments": arguments, **numbers})
    assert "result" in reply or reply["error"]["kind"] == "input", reply


def test_a_request_that_the_server_cannot_read_is_an_error_in_the_client(server):
    with signalsim.connect(server.endpoint, timeout=60) as sim:
        with pytest.raises(InputError, match="msgpack"):
            sim.open_channel("G14", "L1CA", taps=range(100_000))
        assert len(sim.step()) == 0


def test_clients_that_vanish_do_not_use_up_the_server(server):
    with signalsim.connect(server.endpoint) as patient:
        patient.step(7)
        for _ in range(MAX_CLIENTS + 10):
            Bare(server.endpoint).hello().close()
        patient.step()
        assert patient.epoch == 8


def test_no_reply_is_lost_when_client_and_server_share_a_core(loop_program, program):
    # There the next request is always waiting, and ZeroMQ never pauses to update its counts.
    one_core = [program("taskset"), "-c", min(os.sched_getaffinity(0))]
    cosim = [*one_core, *SIGNALSIM, "cosim", EXAMPLE / "drive.json"]
    done = run(*cosim, "--", loop_program, "seconds=3", "channels=1", SIGNALSIM_TIMEOUT="30")
    assert "ended at epoch 3000" in done.stderr


def test_a_client_that_reads_no_replies_holds_nobody_up(server, bare):
    with zmq.Context.instance().socket(zmq.DEALER) as deaf:
        deaf.linger, deaf.rcvhwm, deaf.rcvbuf, deaf.rcvtimeo = 0, 1, 4096, 60_000
        deaf.connect(server.endpoint)
        deaf.send(msgpack.packb({"op": "hello", "version": 1}))
        session = msgpack.unpackb(deaf.recv())["result"]["session"]
        taps = {"satellite": "G14", "signal": "L1CA", "taps": list(range(64))}
        requests = [(1, "open_channel", taps), *[(2, "step", {"epochs": 1000})] * 40]
        for sequence, name, arguments in requests:
            request = {"op": name, "session": session, "sequence": sequence}
            deaf.send(msgpack.packb(request | {"arguments": arguments}))
        assert [bare.ask("step")["epoch"] for _ in range(100)] == list(range(1, 101))


def test_the_client_may_start_first():
    with private_endpoint() as endpoint, ThreadPoolExecutor() as pool:
        connecting = pool.submit(signalsim.connect, endpoint)
        time.sleep(0.3)
        with serving(endpoint=endpoint), connecting.result(60) as sim:
            assert sim.last_epoch == 60_000


def test_a_dead_server_is_an_error_and_an_absent_one_meets_the_deadline():
    with serving() as server:
        sim = signalsim.connect(server.endpoint)
    for _ in range(2):
        with pytest.raises(RunError, match="has gone"):
            sim.step()
    sim.close()
    with pytest.raises(RunError, match=r"within 0\.2 s"):
        signalsim.connect(server.endpoint, timeout=0.2)


@pytest.mark.parametrize(
    "reply", [b"", b"\x01", b"\x80", msgpack.packb({"sequence": 0, "result": 5})]
)
def test_a_reply_from_something_else_is_an_error(reply):
    with private_endpoint() as endpoint, zmq.Context.instance().socket(zmq.ROUTER) as mock:
        mock.bind(endpoint)
        answer = threading.Thread(
            target=lambda: mock.send_multipart([mock.recv_multipart()[0], reply])
        )
        answer.start()
        with pytest.raises(RunError, match="not that of a SignalSim server"):
            signalsim.connect(endpoint)
        answer.join()


def test_a_second_terminal_pauses_inspects_and_resumes():
    with (
        serving() as server,
        signalsim.connect(server.endpoint) as sim,
        ThreadPoolExecutor() as pool,
    ):
        sim.hand_over("G14", "L1CA", code_error=0.25)
        assert "Paused" in run(*SIGNALSIM, "control", "pause", "--endpoint", server.endpoint).stdout
        stepping = pool.submit(sim.step, 10)
        with closing(Connection(server.endpoint, 60, None)) as control:
            time.sleep(0.2)
            (table,) = control.exchange({"op": "status", "sequence": 0})["runs"]
            assert table.startswith("epoch 0;")
            assert "+0.2500" in table
            control.exchange({"op": "resume", "sequence": 0})
        assert len(stepping.result(60)) == 9


def test_a_paced_server_holds_replies_back():
    with serving(pace=2) as server, signalsim.connect(server.endpoint) as sim:
        started = time.monotonic()
        for epochs in (1, 199, 200):
            sim.step(epochs)
        assert time.monotonic() - started >= 0.2


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0", "127.0.0.1.example"])
def test_an_address_open_to_other_machines_needs_keys_or_consent(host):
    assert not is_local(f"tcp://{host}:15754")
    with pytest.raises(InputError, match="--keys FILE"):
        Server(at_rest(), Options(), f"tcp://{host}:15754")


def test_an_endpoint_in_use_is_explained_and_is_free_after_closing():
    with serving(endpoint="tcp://localhost:*") as first, pytest.raises(InputError, match="in use"):
        Server(at_rest(), Options(), first.endpoint)
    Server(at_rest(), Options(), first.endpoint).close()


def test_an_ipc_path_is_taken_only_from_a_dead_server():
    with serving() as first, pytest.raises(InputError, match="in use"):
        Server(at_rest(), Options(), first.endpoint)
    with private_endpoint() as endpoint:
        path = Path(endpoint.removeprefix("ipc://"))
        path.write_text("precious")
        with pytest.raises(InputError, match="in use"):
            Server(at_rest(), Options(), endpoint)
        path.unlink()
        with socket.socket(socket.AF_UNIX) as dead:
            dead.bind(str(path))
        Server(at_rest(), Options(), endpoint).close()


def test_curve_keys_admit_only_their_holder(tmp_path, compile_main):
    right, wrong, stranger = (tmp_path / name for name in ("right", "wrong", "stranger"))
    keys, others = Keys.load_or_create(right), Keys.load_or_create(wrong)
    stranger.write_bytes(b"\n".join((b"signalsim keys 1", *keys[:2], *others[2:])))
    assert right.stat().st_mode & 0o077 == 0
    program = compile_main("return !signalsim_connect(NULL);")
    with ExitStack() as stack:
        server = stack.enter_context(serving(endpoint="tcp://127.0.0.1:*", keys=keys))
        assert stack.enter_context(signalsim.connect(server.endpoint, keys=right)).epoch == 0
        run(program, SIGNALSIM_ENDPOINT=server.endpoint, SIGNALSIM_KEYS=str(right))
        run(program, SIGNALSIM_ENDPOINT=server.endpoint, SIGNALSIM_KEYS=str(wrong), status=1)
        for refused in (None, wrong, stranger):
            with pytest.raises(RunError, match="other keys"):
                signalsim.connect(server.endpoint, keys=refused, timeout=60)
