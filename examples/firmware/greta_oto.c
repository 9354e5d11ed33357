/* Firmware for the Greta Oto baseband: a cold start on GPS C/A. Built as reference.c is. */
#include <math.h>
#include <signalsim.h>

#include "receiver.h"
#include "registers.h"

#define CHANNELS GRETA_OTO_CHANNEL_COUNT
#define CORRELATORS GRETA_OTO_CHANNEL_COHERENT_SUM_COUNT
#define STEPS_PER_HERTZ (4294967296.0 / 4.113e6)
#define INTERMEDIATE_FREQUENCY 141e3
#define NOISE_SIGMA 312.5 /* after a pre-shift of 1 */
#define STRIDE 500.0      /* Hz, of 8 bins */
#define FIRST_G1_CHIPS 0x3FF1
#define FIELD(name, value) ((uint32_t)(value) << GRETA_OTO_##name##_SHIFT & GRETA_OTO_##name##_MASK)
#define BITS(name, word) (((word) & GRETA_OTO_##name##_MASK) >> GRETA_OTO_##name##_SHIFT)

/* The correlators dump one after another, and a round of them can straddle the end of a block. */
typedef struct {
    sum sums[CORRELATORS];
    uint32_t next;
} dump_round;

static signalsim *bus;
static channel channels[CHANNELS];
static dump_round rounds[CHANNELS];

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
    const channel *self = &channels[number];
    uint32_t steps[2] = {
        (uint32_t)llround((INTERMEDIATE_FREQUENCY + self->carrier_freq) * STEPS_PER_HERTZ),
        (uint32_t)llround(2 * self->code_freq * STEPS_PER_HERTZ),
    };
    signalsim_write_block(bus, GRETA_OTO_CHANNEL_CARRIER_FREQ(number), steps, 2);
}

static void start_searches(void)
{
    for (int search = 0; search < LAST_PRN; search++) {
        uint32_t words[4] = {
            FIELD(SEARCH_SEARCH_SIZE_STRIDES, 21) | FIELD(SEARCH_SEARCH_SIZE_COHERENT_MS, 4) |
                FIELD(SEARCH_SEARCH_SIZE_NONCOHERENT, 2) | FIELD(SEARCH_SEARCH_SIZE_PEAK_RATIO, 3),
            FIELD(SEARCH_SEARCH_TARGET_SATELLITE, search + 1),
            FIELD(SEARCH_SEARCH_CODE_SPAN, 3) | FIELD(SEARCH_SEARCH_CODE_HALF_BIN, STRIDE / 16 * 16.384),
            (uint32_t)lround(STRIDE * 4294967296.0 / 2.046e6),
        };
        signalsim_write_block(bus, GRETA_OTO_SEARCH_SEARCH_SIZE(search), words, 4);
    }
    put(GRETA_OTO_AE_CONTROL, FIELD(AE_CONTROL_SEARCHES, LAST_PRN) | FIELD(AE_CONTROL_START, 1));
}

static uint32_t prn_config(int prn)
{
    uint32_t chips = g2_chips(prn, 14), earliest_first = 0;
    for (int chip = 0; chip < 14; chip++)
        earliest_first = earliest_first << 1 | (chips >> chip & 1);
    return earliest_first << 14 | FIRST_G1_CHIPS;
}

/* The snapshot began at tick 0. Channel n takes PRN n + 1. */
static void hand_over(int number, uint32_t peak)
{
    int index = (int)(BITS(SEARCH_PEAK_FREQUENCY, peak) ^ 0x100) - 0x100;
    start_channel(&channels[number], number + 1, (index - 3.5) * STRIDE / 8);
    double prompt = 1.24 - BITS(SEARCH_PEAK_POSITION, peak) + 2046 +
                    2 * channels[number].code_freq * get(GRETA_OTO_TICK_COUNT) / 1000;
    double half_chips = fmod(prompt + 4, 2046); /* of correlator 0 */
    uint32_t ticks = (uint32_t)half_chips;

    uint32_t words[16] = {0};
    signalsim_write_block(bus, GRETA_OTO_CHANNEL_CARRIER_FREQ(number), words, 16);
    put(GRETA_OTO_CHANNEL_CORR_CONFIG(number), FIELD(CHANNEL_CORR_CONFIG_PRE_SHIFT, 1) |
                                                   FIELD(CHANNEL_CORR_CONFIG_NARROW_FACTOR, 1) |
                                                   FIELD(CHANNEL_CORR_CONFIG_COHERENT_LENGTH, 1));
    put(GRETA_OTO_CHANNEL_DUMP_LENGTH(number), 1023);
    put(GRETA_OTO_CHANNEL_PRN_CONFIG(number), prn_config(number + 1));
    put(GRETA_OTO_CHANNEL_PRN_COUNT(number), ticks / 2 << 14);
    put(GRETA_OTO_CHANNEL_CODE_PHASE(number), (uint32_t)((half_chips - ticks) * 4294967296.0));
    put(GRETA_OTO_CHANNEL_PRN_CODE(number), FIELD(CHANNEL_PRN_CODE_DUMP_COUNT, ticks / 2));
    put(GRETA_OTO_CHANNEL_CORR_STATE(number), FIELD(CHANNEL_CORR_STATE_SUB_PHASE, ticks % 2));
    steer(number);
    put(GRETA_OTO_TE_CHANNEL_ENABLE, get(GRETA_OTO_TE_CHANNEL_ENABLE) | 1u << number);
}

static void serve_sums(int number, uint32_t now)
{
    uint32_t words[CORRELATORS];
    dump_round *round = &rounds[number];
    signalsim_read_block(bus, GRETA_OTO_CHANNEL_COHERENT_SUM(number, 0), words, CORRELATORS);
    uint32_t next = BITS(CHANNEL_CORR_STATE_NEXT_CORRELATOR, get(GRETA_OTO_CHANNEL_CORR_STATE(number)));
    /* A block holds seven to nine dumps; a ninth was diverted. */
    uint32_t dumps = (next - round->next) % CORRELATORS;
    dumps += dumps <= 1 ? CORRELATORS : 0;
    for (uint32_t dump = 0; dump < dumps && channels[number].prn; dump++) {
        uint32_t word = dump < CORRELATORS ? words[round->next] : get(GRETA_OTO_TE_OVERWRITE_PROTECT_VALUE);
        round->sums[round->next] = (sum){(int16_t)(word >> 16) / NOISE_SIGMA, (int16_t)word / NOISE_SIGMA};
        if ((round->next = (round->next + 1) % CORRELATORS) != 0)
            continue;
        if (track(&channels[number], round->sums[3], round->sums[4], round->sums[5], now))
            steer(number);
        else
            put(GRETA_OTO_TE_CHANNEL_ENABLE, get(GRETA_OTO_TE_CHANNEL_ENABLE) & ~(1u << number));
    }
}

static void serve_interrupt(void *context)
{
    (void)context;
    uint32_t flags = get(GRETA_OTO_INTERRUPT_FLAG), ready = get(GRETA_OTO_TE_COH_DATA_READY);
    uint32_t now = get(GRETA_OTO_TICK_COUNT);
    for (int number = 0; number < CHANNELS; number++)
        if (ready >> number & 1)
            serve_sums(number, now);
    if (flags & GRETA_OTO_INTERRUPT_FLAG_REQUEST_MASK)
        start_searches();
    for (int search = 0; flags & GRETA_OTO_INTERRUPT_FLAG_ACQUISITION_MASK && search < LAST_PRN; search++)
        if (BITS(SEARCH_RESULT_SUCCESS, get(GRETA_OTO_SEARCH_RESULT(search))))
            hand_over(search, get(GRETA_OTO_SEARCH_PEAK(search, 0)));
    put(GRETA_OTO_INTERRUPT_FLAG, flags);
    put(GRETA_OTO_TRACKING_START, 1);
}

int main(void)
{
    if (!(bus = signalsim_connect(NULL)))
        return 1;
    signalsim_on_interrupt(bus, serve_interrupt, NULL);
    put(GRETA_OTO_BB_ENABLE, GRETA_OTO_BB_ENABLE_RUN_MASK);
    put(GRETA_OTO_TE_FIFO_BLOCK_SIZE, 4113);
    put(GRETA_OTO_TE_POLYNOMIAL, 0x00E98204);
    put(GRETA_OTO_TE_CODE_LENGTH, FIELD(TE_CODE_LENGTH_CODE, 1023));
    put(GRETA_OTO_INTERRUPT_MASK, 0xF00);
    put(GRETA_OTO_AE_CARRIER_FREQ, (uint32_t)lround(INTERMEDIATE_FREQUENCY * STEPS_PER_HERTZ));
    put(GRETA_OTO_AE_CODE_RATIO, 8345778);
    put(GRETA_OTO_AE_BUFFER_CONTROL,
        FIELD(AE_BUFFER_CONTROL_THRESHOLD, 9) | FIELD(AE_BUFFER_CONTROL_BEGIN, 1));
    put(GRETA_OTO_REQUEST_COUNT, 10);
    int failed;
    do /* it also returns at a breakpoint */
        failed = signalsim_run_engine(bus, SIGNALSIM_FOREVER) < 0;
    while (!failed && signalsim_stop_reason(bus));
    signalsim_close(bus);
    return failed;
}
