/* Firmware for the GP2021, which has no search unit: each channel slews through the code itself.
 * Built as reference.c is. A cold start takes a minute or more; for a warm one, give satellites
 * and rough Dopplers, as an almanac would: ./firmware 5:1500 12:-3000
 */
#include <math.h>
#include <signalsim.h>
#include <stdio.h>

#include "receiver.h"
#include "registers.h"

#define CHANNELS GP2021_CHANNEL_COUNT
#define STEPS_PER_HERTZ (134217728.0 * 7 / 40e6)
#define INTERMEDIATE_FREQUENCY 1405396.826
#define NOISE_SIGMA 312.0
#define GPS_WITH_LATE_ARM 0xA000
#define BIN 500.0 /* Hz */
#define BINS 21
#define CANDIDATE_POWER 6.0
#define CONFIRMING_DUMPS 10
#define CONFIRMED_POWER 4.0

typedef struct {
    int prn;
    double centre; /* Hz */
    int bin, chip;
    int confirming; /* dumps so far */
    double power;
} search;

static signalsim *bus;
static channel channels[CHANNELS];
static search searches[CHANNELS];
static int last_prn_tried;

static uint32_t get(uint32_t address)
{
    return signalsim_read32(bus, address);
}

static void put(uint32_t address, uint32_t value)
{
    signalsim_write32(bus, address, value);
}

/* The front end inverts the spectrum: Doppler lowers the carrier, and Q changes sign. */
static void steer(int number, double doppler, double code_freq)
{
    uint32_t carrier = (uint32_t)lround((INTERMEDIATE_FREQUENCY - doppler) * STEPS_PER_HERTZ);
    uint32_t code = (uint32_t)lround(code_freq * STEPS_PER_HERTZ);
    uint32_t halves[4] = {carrier >> 16, carrier & 0xFFFF, code >> 16, code & 0xFFFF};
    signalsim_write_block(bus, GP2021_CHANNEL_CARRIER_DCO_INCR_HIGH(number), halves, 4);
}

static sum scaled(const uint32_t *pair)
{
    return (sum){(int16_t)pair[0] / NOISE_SIGMA, -(int16_t)pair[1] / NOISE_SIGMA};
}

static double power_of(sum value)
{
    return (value.i * value.i + value.q * value.q) / 2;
}

/* Bins come in the order 0, +1, -1, +2 and so on. */
static double doppler_of(const search *self)
{
    return self->centre + BIN * (self->bin % 2 ? (self->bin + 1) / 2 : -self->bin / 2);
}

static void tune_search(int number)
{
    double doppler = doppler_of(&searches[number]);
    steer(number, doppler, CHIP_RATE + doppler / CYCLES_PER_CHIP);
}

static void start_search(int number, int prn, double centre)
{
    searches[number] = (search){.prn = prn, .centre = centre};
    put(GP2021_CHANNEL_SATCNTL(number), GPS_WITH_LATE_ARM | g2_chips(prn, 11) >> 1);
    tune_search(number);
}

static int free_prn(void)
{
    for (int taken = 1; taken;) {
        last_prn_tried = last_prn_tried % LAST_PRN + 1;
        taken = 0;
        for (int number = 0; number < CHANNELS; number++)
            taken |= searches[number].prn == last_prn_tried;
    }
    return last_prn_tried;
}

static void next_cell(int number)
{
    search *self = &searches[number];
    self->confirming = 0;
    put(GP2021_ACCUMULATE_CODE_SLEW_COUNTER(number), 2);
    if (++self->chip < 1023)
        return;
    self->chip = 0;
    if (++self->bin < BINS)
        tune_search(number);
    else
        start_search(number, free_prn(), 0);
}

/* A slew waits for the next dump, so one is always under way when a candidate shows. Going on
 * round the code, by all but that chip, comes back to the candidate two dumps later. */
static void seek(int number, double power)
{
    search *self = &searches[number];
    if (!self->confirming && power < CANDIDATE_POWER) {
        next_cell(number);
    } else if (++self->confirming == 1) {
        put(GP2021_ACCUMULATE_CODE_SLEW_COUNTER(number), 2044);
        self->power = 0;
    } else if (self->confirming > 2) {
        self->power += power / CONFIRMING_DUMPS;
        if (self->confirming < 2 + CONFIRMING_DUMPS)
            return;
        if (self->power > CONFIRMED_POWER)
            start_channel(&channels[number], self->prn, doppler_of(self));
        else
            next_cell(number);
    }
}

static void serve_dump(int number)
{
    uint32_t sums[4];
    signalsim_read_block(bus, GP2021_ACCUMULATE_I_TRACK(number), sums, 4);
    sum late = scaled(&sums[0]), early = scaled(&sums[2]);
    channel *self = &channels[number];
    if (!self->prn) {
        seek(number, fmax(power_of(early), power_of(late)));
        return;
    }
    /* The two arms straddle the peak; their sum has three times the variance of one. */
    sum prompt = {(early.i + late.i) / sqrt(3), (early.q + late.q) / sqrt(3)};
    if (track(self, early, prompt, late, signalsim_epoch(bus))) {
        steer(number, self->carrier_freq, self->code_freq);
    } else {
        tune_search(number);
        next_cell(number);
    }
}

static void serve_interrupt(void *context)
{
    (void)context;
    uint32_t status = get(GP2021_ACCUM_STATUS_A);
    for (int number = 0; number < CHANNELS; number++)
        if (status >> number & 1)
            serve_dump(number);
}

int main(int argc, char **argv)
{
    if (!(bus = signalsim_connect(NULL)))
        return 1;
    int used = argc > 1 && argc <= CHANNELS ? argc - 1 : CHANNELS;
    put(GP2021_RESET_CONTROL, 0);
    for (int number = 0; number < used; number++) {
        int prn = argc > 1 ? 0 : free_prn();
        double centre = 0;
        if (argc > 1 && (sscanf(argv[1 + number], "%d:%lf", &prn, &centre) < 1 || prn < 1 || prn > LAST_PRN)) {
            fprintf(stderr, "%s is not PRN:DOPPLER\n", argv[1 + number]);
            return 2;
        }
        start_search(number, prn, centre);
    }
    put(GP2021_RESET_CONTROL, (2u << used) - 1);
    put(GP2021_SYSTEM_SETUP, GP2021_SYSTEM_SETUP_INTERRUPT_ENABLE_MASK);
    signalsim_on_interrupt(bus, serve_interrupt, NULL);
    int failed;
    do /* it also returns at a breakpoint */
        failed = signalsim_run_engine(bus, SIGNALSIM_FOREVER) < 0;
    while (!failed && signalsim_stop_reason(bus));
    signalsim_close(bus);
    return failed;
}
