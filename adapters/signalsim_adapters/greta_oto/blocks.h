/* What the Greta Oto tracking engine does in each block of 1 ms. engine.rdl names the words. */
#ifndef GO_BLOCKS_H
#define GO_BLOCKS_H

#include "engine.h"

/* cffi: begin */
#define GO_CHANNELS 32
#define GO_WORDS 32 /* of a channel */
#define GO_CORRELATORS 8
#define GO_BLOCK 4113             /* samples */
#define GO_INTERMEDIATE 141000    /* Hz */
#define GO_FIFO_SAMPLES 10240

/* A channel's words. */
enum {
    GO_CARRIER_FREQ, GO_CODE_FREQ, GO_CORR_CONFIG, GO_NH_CONFIG, GO_DUMP_LENGTH, GO_PRN_CONFIG,
    GO_PRN_STATE, GO_PRN_COUNT, GO_CARRIER_PHASE, GO_CARRIER_COUNT, GO_CODE_PHASE, GO_PRN_CODE,
    GO_CORR_STATE, GO_DECODE_DATA, GO_PRN_CONFIG2, GO_COHERENT_SUM = 24
};

/* What the simulator's channel has to be like, by a channel's words. */
typedef struct {
    int32_t code_length;
    int32_t sideband; /* +1, -1, or 0 for the whole signal */
    int32_t boc, second_code;
    double taps[GO_CORRELATORS]; /* chips from correlator 0 */
    double code_phase;           /* chips, of correlator 0, after any jump */
    double code_freq;            /* chips/s */
    double carrier_phase;        /* cycles; only the fraction counts */
    double carrier_freq;         /* Hz from the signal's carrier */
} go_tuning;

typedef struct {
    /* Registers, in the engine's storage. */
    uint32_t *bb_enable, *meas_number, *meas_count, *interrupt_flag, *request_count, *tick_count;
    uint32_t *te_fifo_read_addr, *te_fifo_write_addr, *te_channel_enable, *te_coh_data_ready;
    uint32_t *te_overwrite_protect_channel, *te_overwrite_protect_addr, *te_overwrite_protect_value;
    uint32_t *te_noise_config, *te_noise_floor;
    uint32_t *channels; /* [GO_CHANNELS][GO_WORDS] */

    /* Kept for snapshots. */
    uint32_t *left;      /* the channels' words after the last block */
    uint32_t *running;   /* [1]: the channels that ran in it */
    double *rounds;      /* [GO_CHANNELS][GO_CORRELATORS][2]: the round of dumps under way */
    double *noise_floor; /* [1], with its fraction */

    /* 2 * channel, plus 1 for the second code, of each of the simulator's channels; or -1. */
    int32_t listener[SA_MAX_SIMULATOR_CHANNELS];
    int32_t simulator_channel[GO_CHANNELS]; /* of the first code; or -1 */
    sa_engine *toolkit;
} go_engine;

/* `words` are a channel's. */
void go_tune(const uint32_t *words, go_tuning *tuning);
/* The channels that have started or stopped, or in which the firmware did more than steer. */
uint32_t go_changed(const go_engine *engine);
void go_attach(go_engine *engine);
/* cffi: end */

#endif
