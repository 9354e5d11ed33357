"""examples/greta_oto, under a stand-in for the firmware that calls each of its functions."""

from pathlib import Path

import pytest

from signalsim.cosim.compiler import build
from signalsim.cosim.in_process import run_library
from signalsim.cosim.options import Options
from signalsim.cosim.session import Session
from support.lockstep import SIGNALSIM, at_rest, run, serving

EXAMPLE = Path(__file__).parents[2] / "examples" / "greta_oto"

STAND_IN = r"""
#include <assert.h>
#include <stdint.h>

#include "RegAddress.h"
#include "SystemConfig.h"

typedef uint32_t U32;

U32 GetRegValue(int), GetRequestCount(void), EventCreate(void), MutexCreate(void);
void SetRegValue(int, U32), SetRequestCount(U32), AttachBasebandISR(void (*)(void));
void LoadMemory(U32 *, U32 *, int), SaveMemory(U32 *, U32 *, int);
void CreateThread(void (*)(void *), int, void *), ENTER_CRITICAL(void), EXIT_CRITICAL(void);
void EventSet(U32), EventWait(U32), MutexTake(U32), MutexGive(U32);
void SaveParameters(int, void *, int), DebugPrintf(const char *, ...), InitStreamPorts(void);
int LoadParameters(int, void *, int), PortOpened(int), WriteStreamPort(int, unsigned char *, int);

static U32 blocks;

static void never_returns(void *parameter) { assert(parameter); }

static void handler(void)
{
    U32 flags = GetRegValue(ADDR_INTERRUPT_FLAG);
    DebugPrintf("%x at %u after %u\n", flags, GetRegValue(ADDR_TICK_COUNT), blocks);
    SetRegValue(ADDR_INTERRUPT_FLAG, flags);
}

void FirmwareInitialize(int start, void *time, void *position)
{
    U32 saved[3] = {1, 2, 3}, loaded[3] = {0, 0, 9};
    assert(start == 0 && !time && !position);
    SaveMemory((U32 *)(ADDR_BASE_TE_BUFFER + 128), saved, 12);
    LoadMemory(loaded, (U32 *)(ADDR_BASE_TE_BUFFER + 132), 8);
    assert(loaded[0] == 2 && loaded[1] == 3 && loaded[2] == 9 && GetRegValue(0x8080) == 1);
    assert(ADDR_BASE_AE_BUFFER == 0xC000);

    SaveParameters(0, saved, 12);
    assert(LoadParameters(0, saved, 8) == 0 && !saved[0] && !saved[1] && saved[2] == 3);
    InitStreamPorts();
    assert(!PortOpened(DEFAULT_BB_MEAS_PORT) && WriteStreamPort(0, (unsigned char *)"$", 1) == 1);
    CreateThread(never_returns, 0, 0);
    U32 event = EventCreate(), mutex = MutexCreate();
    ENTER_CRITICAL(), MutexTake(mutex), EventWait(event);
    EventSet(event), MutexGive(mutex), EXIT_CRITICAL();

    AttachBasebandISR(handler);
    SetRegValue(ADDR_BB_ENABLE, 0x100);
    SetRegValue(ADDR_MEAS_NUMBER, DEFAULT_MEAS_INTERVAL);
    SetRegValue(ADDR_INTERRUPT_MASK, 0xF00);
    SetRequestCount(6);
}

void DoAllTasks(void)
{
    assert(GetRegValue(ADDR_TICK_COUNT) == ++blocks);
    assert(GetRequestCount() == (blocks < 6 ? 6 - blocks : 0));
}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("platform")
    run(*SIGNALSIM, "engines", "greta-oto", "--prefix", "ADDR_", "-o", folder / "registers.h")
    (folder / "firmware.c").write_text(STAND_IN)
    return folder


@pytest.mark.parametrize("transport", ["zeromq", "in process"])
def test_the_handler_runs_at_each_interrupt_and_the_tasks_after_each_block(
    folder, transport, capfd
):
    program = folder / ("firmware" if transport == "zeromq" else "firmware.so")
    sources = [folder / "firmware.c", EXAMPLE / "platform.c"]
    flags = ["-Werror", f"-I{folder}", f"-I{EXAMPLE}"]
    build(sources, program, shared=transport != "zeromq", flags=flags)
    options = {"engine": "greta-oto", "strict": True}
    if transport == "zeromq":
        with serving(at_rest(1), **options) as server:
            printed = run(program, SIGNALSIM_ENDPOINT=server.endpoint).stdout
    else:
        assert run_library(program, Session(at_rest(1), Options(**options))) == 0
        printed = capfd.readouterr().out
    assert printed == "400 at 6 after 5\n200 at 1000 after 999\n"
