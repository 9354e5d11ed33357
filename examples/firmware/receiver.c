/* Follows IS-GPS-200: table 3-Ia for the codes, and 20.3.5 for parity. */
#include "receiver.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#define PI 3.14159265358979323846
#define DUMP_TIME 1e-3      /* s */
#define FREQUENCY_DUMPS 100 /* in each of two measurements, before the PLL closes */
#define PLL_OMEGA 38.0      /* rad/s: a bandwidth of 20 Hz */
#define LEAST_POWER 2.0     /* about 30 dB-Hz */
#define EDGES_NEEDED 10
#define PREAMBLE 0x8B

void start_channel(channel *self, int prn, double doppler)
{
    *self = (channel){.prn = prn, .doppler = doppler, .power = 2 * LEAST_POWER, .edge = -1};
    self->carrier_freq = doppler;
    self->code_freq = CHIP_RATE + doppler / CYCLES_PER_CHIP;
}

/* Data bits spoil at most one turn in twenty, so the whole circle can be used: ±500 Hz. */
static void measure_frequency(channel *self, sum prompt)
{
    self->turn.i += prompt.i * self->last_prompt.i + prompt.q * self->last_prompt.q;
    self->turn.q += prompt.q * self->last_prompt.i - prompt.i * self->last_prompt.q;
    if (self->dumps % FREQUENCY_DUMPS == 0) {
        self->doppler += atan2(self->turn.q, self->turn.i) / (2 * PI * DUMP_TIME);
        self->carrier_freq = self->doppler;
        self->turn = (sum){0, 0};
    }
}

static void lock_phase(channel *self, sum prompt)
{
    double error = prompt.i == 0 ? 0 : atan(prompt.q / prompt.i) / (2 * PI);
    self->doppler += PLL_OMEGA * PLL_OMEGA * DUMP_TIME * error;
    self->carrier_freq = self->doppler + sqrt(2) * PLL_OMEGA * error;
}

static void lock_code(channel *self, sum early, sum late)
{
    double ahead = sqrt(early.i * early.i + early.q * early.q);
    double behind = sqrt(late.i * late.i + late.q * late.q);
    double error = 0.75 * (ahead - behind) / (ahead + behind + 1e-9); /* chips */
    double bandwidth = self->dumps < 1000 ? 4 : 1;                    /* Hz */
    self->code_freq = CHIP_RATE + self->doppler / CYCLES_PER_CHIP + 4 * bandwidth * error;
}

/* The 24 data bits of a word that follows two other bits, or -1 if its parity fails. */
static int32_t checked_word(const uint8_t *bits)
{
    static const uint32_t checks[6] = {0xBB1F3480, 0x5D8F9A40, 0xAEC7CD00,
                                       0x5763E680, 0x6BB1F340, 0x8B7A89C0};
    uint32_t word = 0, parity = 0;
    for (int bit = 0; bit < 32; bit++)
        word = word << 1 | bits[bit];
    if (word >> 30 & 1)
        word ^= 0x3FFFFFC0;
    for (int bit = 0; bit < 6; bit++)
        parity = parity << 1 | (uint32_t)__builtin_parity(word & checks[bit]);
    return parity == (word & 0x3F) ? (int32_t)(word >> 6 & 0xFFFFFF) : -1;
}

/* Parity and data come out the same when every bit is inverted, as a Costas loop may have them. */
static void take_bit(channel *self, int bit, int64_t now_ms)
{
    int32_t words[10];
    memmove(self->bits, self->bits + 1, sizeof self->bits - 1);
    self->bits[sizeof self->bits - 1] = (uint8_t)bit;
    for (int word = 0; word < 10; word++)
        if ((words[word] = checked_word(&self->bits[30 * word])) < 0 || words[0] >> 16 != PREAMBLE)
            return;
    /* Any word may begin like the preamble, but the next then hardly passes for a handover word. */
    int count = words[1] >> 7, subframe = words[1] >> 2 & 7;
    if (subframe != (count + 4) % 5 + 1 || self->bits[60] != self->bits[61] ||
        self->bits[300] != self->bits[301])
        return;
    printf("%6lld ms: G%02d subframe %d ends at %d s of the week;", (long long)now_ms, self->prn,
           subframe, 6 * count);
    for (int word = 2; word < 10; word++)
        printf(" %06X", words[word]);
    printf("\n");
}

static void find_bits(channel *self, sum prompt, int64_t now_ms)
{
    int place = (int)(self->dumps % 20);
    if (self->edge < 0) {
        if (prompt.i * self->last_prompt.i < 0 && ++self->edges[place] == EDGES_NEEDED)
            self->edge = place;
        return;
    }
    self->bit_sum += prompt.i;
    if ((place + 1) % 20 == self->edge) {
        take_bit(self, self->bit_sum < 0, now_ms);
        self->bit_sum = 0;
    }
}

int track(channel *self, sum early, sum prompt, sum late, int64_t now_ms)
{
    self->dumps++;
    self->power += ((prompt.i * prompt.i + prompt.q * prompt.q) / 2 - self->power) / 100;
    if (self->power < LEAST_POWER) {
        self->prn = 0;
        return 0;
    }
    if (self->dumps <= 2 * FREQUENCY_DUMPS)
        measure_frequency(self, prompt);
    else
        lock_phase(self, prompt);
    lock_code(self, early, late);
    if (self->dumps > 5 * FREQUENCY_DUMPS)
        find_bits(self, prompt, now_ms);
    self->last_prompt = prompt;
    return 1;
}

uint32_t g2_chips(int prn, int count)
{
    static const int delays[LAST_PRN] = {5,   6,   7,   8,   17,  18,  139, 140, 141, 251, 252,
                                         254, 255, 256, 257, 258, 469, 470, 471, 472, 473, 474,
                                         509, 512, 513, 514, 515, 516, 859, 860, 861, 862};
    uint32_t stages = 0x3FF, chips = 0; /* stage n in bit n - 1 */
    for (int chip = delays[prn - 1] - 1023; chip < count; chip++) {
        if (chip >= 0)
            chips |= (stages >> 9 & 1) << chip;
        stages = stages << 1 | (uint32_t)__builtin_parity(stages & 0x3A6);
    }
    return chips;
}
