/* Firmware for the reference engine: a cold start, tracking, and LNAV.
 *
 *     signalsim engines reference -o registers.h
 *     signalsim build reference.c receiver.c -o firmware
 *     signalsim cosim ../tracking_loop/drive.json --engine reference -- ./firmware
 */
#include <math.h>
#include <signalsim.h>

#include "receiver.h"
#include "registers.h"

#define STEPS_PER_HERTZ (4294967296.0 / 16.368e6)
#define INTERMEDIATE_FREQUENCY 4.092e6
#define NOISE_SIGMA 256.0
#define FIELD(name, value) ((uint32_t)(value) << REFERENCE_##name##_SHIFT & REFERENCE_##name##_MASK)

static signalsim *bus;
static channel channels[REFERENCE_CHANNEL_COUNT];
static int searched_prn;
static uint32_t search_time; /* ms */

/* On the chip these two would be volatile accesses, and nothing else would change. */
static uint32_t get(uint32_t address)
{
    return signalsim_read32(bus, address);
}

static void put(uint32_t address, uint32_t value)
{
    signalsim_write32(bus, address, value);
}

static void steer(int number)
{
    double carrier = INTERMEDIATE_FREQUENCY + channels[number].carrier_freq;
    put(REFERENCE_CHANNEL_CARRIER(number), (uint32_t)llround(carrier * STEPS_PER_HERTZ));
    put(REFERENCE_CHANNEL_CODE(number), (uint32_t)llround(channels[number].code_freq * STEPS_PER_HERTZ));
}

static void search_next(void)
{
    if (++searched_prn > LAST_PRN)
        return;
    search_time = get(REFERENCE_TIME);
    put(REFERENCE_SEARCH_CONTROL, FIELD(SEARCH_CONTROL_PRN, searched_prn) | FIELD(SEARCH_CONTROL_START, 1));
}

static void hand_over(uint32_t result)
{
    int number = 0;
    while (number < REFERENCE_CHANNEL_COUNT && channels[number].prn)
        number++;
    if (number == REFERENCE_CHANNEL_COUNT)
        return;
    start_channel(&channels[number], searched_prn, (int16_t)result);
    /* The code has moved on since the search began. */
    double chips = get(REFERENCE_SEARCH_CODE_PHASE) / 65536.0 +
                   channels[number].code_freq * (get(REFERENCE_TIME) - search_time) / 1000;
    put(REFERENCE_CHANNEL_CONFIG(number), FIELD(CHANNEL_CONFIG_PRN, searched_prn));
    put(REFERENCE_CHANNEL_CODE_START(number), (uint32_t)(fmod(chips, 1023) * 65536));
    steer(number);
    put(REFERENCE_ENABLE, get(REFERENCE_ENABLE) | 1u << number);
}

static sum unpacked(uint32_t word)
{
    return (sum){(int16_t)word / NOISE_SIGMA, (int16_t)(word >> 16) / NOISE_SIGMA};
}

static void serve_dumps(void)
{
    uint32_t ready = get(REFERENCE_READY), now = get(REFERENCE_TIME), sums[3];
    for (int number = 0; number < REFERENCE_CHANNEL_COUNT; number++) {
        if (!(ready >> number & 1))
            continue;
        signalsim_read_block(bus, REFERENCE_CHANNEL_SUM(number, 0), sums, 3);
        if (track(&channels[number], unpacked(sums[0]), unpacked(sums[1]), unpacked(sums[2]), now))
            steer(number);
        else
            put(REFERENCE_ENABLE, get(REFERENCE_ENABLE) & ~(1u << number));
    }
    put(REFERENCE_READY, ready);
}

static void serve_interrupt(void *context)
{
    (void)context;
    uint32_t events = get(REFERENCE_EVENTS);
    put(REFERENCE_EVENTS, events);
    if (events & REFERENCE_EVENTS_DUMP_MASK)
        serve_dumps();
    if (events & REFERENCE_EVENTS_SEARCH_MASK) {
        uint32_t result = get(REFERENCE_SEARCH_RESULT);
        if (result & REFERENCE_SEARCH_RESULT_FOUND_MASK)
            hand_over(result);
        search_next();
    }
}

int main(void)
{
    if (!(bus = signalsim_connect(NULL)))
        return 1;
    signalsim_on_interrupt(bus, serve_interrupt, NULL);
    put(REFERENCE_INTERRUPTS, REFERENCE_INTERRUPTS_DUMP_MASK | REFERENCE_INTERRUPTS_SEARCH_MASK);
    put(REFERENCE_SEARCH_DWELL, FIELD(SEARCH_DWELL_COHERENT_MS, 1) | FIELD(SEARCH_DWELL_SUMS, 10) |
                                    FIELD(SEARCH_DWELL_STEP, 250));
    search_next();
    int failed;
    do /* it also returns at a breakpoint */
        failed = signalsim_run_engine(bus, SIGNALSIM_FOREVER) < 0;
    while (!failed && signalsim_stop_reason(bus));
    signalsim_close(bus);
    return failed;
}
