/* The part of a GPS C/A receiver that knows no registers: loops, bit edges and LNAV subframes.
 * Each of the other files here drives one engine with it. */
#ifndef RECEIVER_H
#define RECEIVER_H

#include <stdint.h>

#define CHIP_RATE 1.023e6
#define CYCLES_PER_CHIP 1540.0
#define LAST_PRN 32

/* A sum over 1 ms, scaled so that noise has variance 1 in I and in Q. */
typedef struct {
    double i, q;
} sum;

typedef struct {
    int prn;             /* 0 while the channel is free */
    double carrier_freq; /* Hz of Doppler, for the NCO */
    double code_freq;    /* chips/s, for the NCO */

    int64_t dumps;
    double doppler;
    double power; /* of the prompt, smoothed; noise alone gives 1 */
    sum last_prompt, turn;

    int edges[20], edge; /* sign changes by place in a bit; the place of a bit's start, or -1 */
    double bit_sum;
    uint8_t bits[302]; /* a subframe, after the two bits that its parity starts from */
} channel;

void start_channel(channel *self, int prn, double doppler);
/* Takes one dump and sets the frequencies. Frees the channel and returns 0 if the signal is gone. */
int track(channel *self, sum early, sum prompt, sum late, int64_t now_ms);
/* The first chips of a satellite's G2 sequence, the earliest in bit 0. */
uint32_t g2_chips(int prn, int count);

#endif
