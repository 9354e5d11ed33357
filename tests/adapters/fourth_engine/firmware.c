/* Cold-starts Kestrel and tracks GPS L1 C/A. The argument is how long, in ms; 4000 by default.
 * registers.h comes from: signalsim engines engine.rdl --prefix K_ -o registers.h */
#include <complex.h>
#include <math.h>
#include <signalsim.h>
#include <stdlib.h>

#include "registers.h"

#define FIELD(word, name) (((word) & K_##name##_MASK) >> K_##name##_SHIFT)
#define STEPS_PER_HZ (16777216 / 6.1379e6)
#define IF_HZ 1.3107e6
#define TAU 6.283185307179586

static const uint8_t g2_taps[32] = {
    0x26, 0x37, 0x48, 0x59, 0x19, 0x2a, 0x18, 0x29, 0x3a, 0x23, 0x34, 0x56, 0x67, 0x78, 0x89, 0x9a,
    0x14, 0x25, 0x36, 0x47, 0x58, 0x69, 0x13, 0x46, 0x57, 0x68, 0x79, 0x8a, 0x16, 0x27, 0x38, 0x49};

static signalsim *bus;
static struct { double doppler; double complex last; int dumps; } channels[K_CHANNEL_COUNT];
static unsigned used, searched, search_began;

static void steer(unsigned c, double doppler, double code_offset)
{
    double code_freq = 1.023e6 + doppler / 1540 + code_offset;
    signalsim_write32(bus, K_CHANNEL_CARRIER(c), lround((IF_HZ - doppler) * STEPS_PER_HZ));
    signalsim_write32(bus, K_CHANNEL_CODE(c), lround(2 * code_freq * STEPS_PER_HZ));
}

static void search(void)
{
    search_began = signalsim_read32(bus, K_TIME);
    signalsim_write32(bus, K_SEARCH_COMMAND,
                      K_SEARCH_COMMAND_GO_MASK | 10 << K_SEARCH_COMMAND_SUMS_SHIFT | g2_taps[searched]);
}

static void search_done(void)
{
    uint32_t result = signalsim_read32(bus, K_SEARCH_RESULT);
    if (FIELD(result, SEARCH_RESULT_FOUND)) {
        unsigned c = used++;
        channels[c].doppler = (int16_t)FIELD(result, SEARCH_RESULT_DOPPLER);
        double drift = channels[c].doppler / 1540 * (signalsim_read32(bus, K_TIME) - search_began) / 1000;
        steer(c, channels[c].doppler, 0);
        signalsim_write32(bus, K_CHANNEL_START(c),
                          (FIELD(result, SEARCH_RESULT_QUARTERS) + 4092 + lround(4 * drift)) % 4092);
        signalsim_write32(bus, K_CHANNEL_CONTROL(c), K_CHANNEL_CONTROL_RUN_MASK | g2_taps[searched]);
    }
    if (++searched < 32 && used < K_CHANNEL_COUNT)
        search();
}

static int signed12(uint32_t bits) { return (int)(bits ^ 0x800) - 0x800; }

/* In cycles, blind to data bits. */
static double angle(double complex z) { return creal(z) ? atan(cimag(z) / creal(z)) / TAU : 0; }

static void track(unsigned c)
{
    double complex sum[K_CHANNEL_SUM_COUNT];
    for (int tap = 0; tap < K_CHANNEL_SUM_COUNT; tap++) {
        uint32_t word = signalsim_read32(bus, K_CHANNEL_SUM(c, tap));
        /* Q is negated, for the spectrum is inverted. */
        sum[tap] = CMPLX(signed12(FIELD(word, CHANNEL_SUM_I)), -signed12(FIELD(word, CHANNEL_SUM_Q)));
    }
    double early = cabs(sum[3]) + cabs(sum[4]), late = cabs(sum[0]) + cabs(sum[1]);
    double chips = 0.55 * (early - late) / (early + late + 1);
    double cycles = 0;
    if (channels[c].dumps++ < 400) /* an FLL pulls in, and then a PLL holds */
        channels[c].doppler += 15 * angle(sum[2] * conj(channels[c].last));
    else
        cycles = angle(sum[2]);
    channels[c].last = sum[2];
    channels[c].doppler += 1.44 * cycles;
    steer(c, channels[c].doppler + 54 * cycles, 6 * chips);
}

static void interrupt(void *unused)
{
    (void)unused;
    uint32_t status = signalsim_read32(bus, K_IRQ_STATUS), entry;
    signalsim_write32(bus, K_IRQ_STATUS, status);
    while ((entry = signalsim_read32(bus, K_QUEUE)) & K_QUEUE_VALID_MASK)
        track(FIELD(entry, QUEUE_CHANNEL));
    if (FIELD(status, IRQ_STATUS_SEARCH))
        search_done();
}

int main(int argc, char **argv)
{
    if (!(bus = signalsim_connect(NULL)))
        return 1;
    signalsim_on_interrupt(bus, interrupt, NULL);
    signalsim_write32(bus, K_IRQ_MASK, 0);
    search();
    int failed = signalsim_run_engine(bus, argc > 1 ? atoi(argv[1]) : 4000) < 0;
    signalsim_close(bus);
    return failed;
}
