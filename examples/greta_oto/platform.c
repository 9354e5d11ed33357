/* The platform under Greta Oto's own firmware: every function that it expects of a board and an
 * operating system, on SignalSim. docs/greta-oto.md says how to join the two. */
#include <signalsim.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

typedef uint32_t U32;

enum { COLD_START = 0, REQUEST_COUNT = 0x001C };

void FirmwareInitialize(int start, void *time, void *position);
void DoAllTasks(void);

static signalsim *bus;
static void (*interrupt_handler)(void);

/* ---- The baseband. Its "pointers" are byte offsets. ---- */

U32 GetRegValue(int address)
{
    return signalsim_read32(bus, (U32)address);
}

void SetRegValue(int address, U32 value)
{
    signalsim_write32(bus, (U32)address, value);
}

U32 GetRequestCount(void)
{
    return GetRegValue(REQUEST_COUNT);
}

void SetRequestCount(U32 count)
{
    SetRegValue(REQUEST_COUNT, count);
}

void LoadMemory(U32 *words, U32 *baseband, int bytes)
{
    signalsim_read_block(bus, (U32)(uintptr_t)baseband, words, (size_t)bytes / sizeof *words);
}

void SaveMemory(U32 *baseband, U32 *words, int bytes)
{
    signalsim_write_block(bus, (U32)(uintptr_t)baseband, words, (size_t)bytes / sizeof *words);
}

void AttachBasebandISR(void (*handler)(void))
{
    interrupt_handler = handler;
}

/* ---- The operating system. In lockstep nothing runs at the same time as anything else. ---- */

#pragma GCC diagnostic ignored "-Wunused-parameter"

void CreateThread(void (*thread)(void *), int priority, void *parameter) {}
void ENTER_CRITICAL(void) {}
void EXIT_CRITICAL(void) {}
U32 EventCreate(void) { return 0; }
void EventSet(U32 event) {}
void EventWait(U32 event) {}
U32 MutexCreate(void) { return 0; }
void MutexTake(U32 mutex) {}
void MutexGive(U32 mutex) {}

/* ---- No parameter store and no serial ports; the log, with its fixes, goes to standard output. ---- */

int LoadParameters(int offset, void *buffer, int bytes)
{
    memset(buffer, 0, (size_t)bytes);
    return 0;
}

void SaveParameters(int offset, void *buffer, int bytes) {}
void InitStreamPorts(void) {}
int PortOpened(int port) { return 0; }
int WriteStreamPort(int port, unsigned char *data, int length) { return length; }

void DebugPrintf(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    vprintf(format, values);
    va_end(values);
}

int main(void)
{
    if (!(bus = signalsim_connect(NULL)))
        return 1;
    FirmwareInitialize(COLD_START, NULL, NULL);
    int interrupted = 0;
    while (interrupted >= 0 && signalsim_epoch(bus) < signalsim_last_epoch(bus)) {
        if ((interrupted = signalsim_wait_interrupt(bus, 1)) > 0)
            interrupt_handler();
        DoAllTasks();
    }
    signalsim_close(bus);
    return interrupted < 0;
}
