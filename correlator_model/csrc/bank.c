#include "bank.h"

#include <string.h>

#include "ideal.h"
#include "interference.h"

#define LAST_NCO_FIELD CM_CODE_SLEW
#define MOST_JOBS 16

static void write_shared_nco(cm_bank *bank, cm_channel *addressed, int32_t field, double value)
{
    cm_channel *channel = addressed;
    do {
        cm_write_nco(channel, field, value, addressed->tuning->period);
        channel = bank->channels[channel->next_sharing];
    } while (channel != addressed);
}

static void delay_write(cm_delayed *slot, int32_t field, double value)
{
    int is_jump = field == CM_CARRIER_JUMP || field == CM_CODE_JUMP || field == CM_CODE_SLEW;
    if (is_jump && slot->fields >> field & 1)
        value += slot->values[field];
    if (field == CM_CARRIER_PHASE)
        slot->fields &= ~(1u << CM_CARRIER_JUMP);
    if (field == CM_CODE_PHASE)
        slot->fields &= ~(1u << CM_CODE_JUMP | 1u << CM_CODE_SLEW);
    slot->fields |= 1u << field;
    slot->values[field] = value;
}

static void release_delayed_writes(cm_bank *bank, cm_channel *channel)
{
    cm_delayed *slot = &channel->delayed[bank->epoch & CM_MAX_LATENCY];
    for (int32_t field = 0; field <= LAST_NCO_FIELD; field++)
        if (slot->fields >> field & 1)
            write_shared_nco(bank, channel, field, slot->values[field]);
    slot->fields = 0;
}

int64_t cm_apply(cm_bank *bank, const cm_write *writes, int64_t count)
{
    for (int64_t index = 0; index < count; index++)
        if (cm_refusal(bank->chip_rates, writes[index]))
            return index;
    for (const cm_write *write = writes; write != writes + count; write++) {
        cm_channel *channel = bank->channels[write->channel];
        int64_t due = bank->epoch + channel->latency;
        if (write->field > LAST_NCO_FIELD)
            cm_write_dump_control(channel, write->field, write->value);
        else if (channel->latency)
            delay_write(&channel->delayed[due & CM_MAX_LATENCY], write->field, write->value);
        else
            write_shared_nco(bank, channel, write->field, write->value);
    }
    return -1;
}

/* Also clears the sum, on a dump's first piece. */
static void add_noise(cm_bank *bank, cm_channel *channel, int ordinal)
{
    const cm_tuning *tuning = channel->tuning;
    int lane = (int)(bank->epoch & (CM_BATCH - 1)), tap_count = tuning->tap_count;
    if (bank->add_noise && (ordinal || channel->noise_batch != bank->epoch - lane)) {
        cm_make_noise(bank->vector_path, channel->noise_key, bank->epoch - lane, ordinal, tap_count,
                      &tuning->noise_factor, channel->noise);
        channel->noise_batch = ordinal ? -1 : bank->epoch - lane;
    }
    const cm_tap_noise *noise = channel->noise; /* stays zero if the bank adds none */
    cm_complex *sum = channel->sum;
    if (channel->nco.piece == channel->dump_start)
        for (int tap = 0; tap < tap_count; tap++)
            sum[tap] = (cm_complex){noise[tap].re[lane], noise[tap].im[lane]};
    else
        for (int tap = 0; tap < tap_count; tap++)
            sum[tap] = cm_add(sum[tap], (cm_complex){noise[tap].re[lane], noise[tap].im[lane]});
}

static void deliver(const cm_bank *bank, const cm_job *job, cm_dumps *dumps)
{
    cm_channel *channel = job->channel;
    int64_t row = dumps->count++;
    int tap_count = channel->tuning->tap_count;
    double *iq = &dumps->iq[2 * row * dumps->width];
    dumps->channel[row] = job->id;
    dumps->epoch[row] = bank->epoch;
    memcpy(iq, channel->sum, (size_t)tap_count * sizeof *channel->sum);
    for (int64_t index = 2 * tap_count; index < 2 * dumps->width; index++)
        iq[index] = 0;
    channel->dump_start += channel->integration + channel->next_shift;
    channel->integration = channel->next_integration;
    channel->next_shift = 0;
}

/* Pieces that wait to be correlated together, at most one of each channel. */
typedef struct {
    int count;
    cm_job jobs[MOST_JOBS];
} job_list;

static void finish_jobs(cm_bank *bank, job_list *list, cm_dumps *dumps)
{
    const cm_job *end = list->jobs + list->count;
    if (!bank->correlate)
        cm_correlate_ideal(bank, list->jobs, list->count);
    for (const cm_job *job = list->jobs; job != end; job++) {
        cm_channel *channel = job->channel;
        if (bank->correlate)
            bank->correlate(bank, channel, &job->piece, channel->sum);
        if (job->piece.number == channel->dump_start + channel->integration - 1)
            deliver(bank, job, dumps);
    }
    list->count = 0;
}

/* Carries a channel from the epoch before the bank's up to it. */
static void advance(cm_bank *bank, int32_t id, job_list *list, cm_dumps *dumps)
{
    cm_channel *channel = bank->channels[id];
    cm_nco *nco = &channel->nco;
    double length = channel->tuning->chips_per_piece;
    /* Dividing keeps a nominal rate exact: 1.023e6 / 1000 is 1023, but 1.023e6 * 1e-3 is not. */
    double chips_per_epoch = nco->code_freq[1] / 1000;

    for (int ordinal = 0; nco->chips + chips_per_epoch >= length; ordinal++) {
        if (ordinal || list->count == MOST_JOBS)
            finish_jobs(bank, list, dumps);
        if (nco->piece >= channel->dump_start) {
            add_noise(bank, channel, ordinal);
            cm_job *job = &list->jobs[list->count++];
            job->id = id;
            job->channel = channel;
            job->piece = (cm_piece){
                .number = nco->piece,
                .epoch = bank->epoch,
                .alpha = (length - nco->chips) / chips_per_epoch,
                .chips = nco->chips,
                .carrier_phase = nco->cycle_fraction,
                .carrier_jump = nco->carrier_jump,
                .code_freq = {nco->code_freq[0], nco->code_freq[1]},
                .carrier_freq = {nco->carrier_freq[0], nco->carrier_freq[1]},
            };
            if (channel->tuning->interference)
                cm_add_interference(bank, channel, &job->piece, ordinal);
        }
        nco->piece++;
        nco->chips -= length;
    }
    nco->chips += chips_per_epoch;
    if (nco->chips < 0)
        nco->chips = 0; /* only by rounding */

    double phase = nco->cycle_fraction + nco->carrier_freq[1] * CM_EPOCH;
    nco->cycles += cm_round(phase);
    nco->cycle_fraction = phase - cm_round(phase);
    nco->carrier_jump = 0;
    nco->code_freq[0] = nco->code_freq[1];
    nco->carrier_freq[0] = nco->carrier_freq[1];
}

static void watch(cm_bank *bank, cm_channel *channel)
{
    if (!channel->watch)
        return;
    if (channel->direct_ray >= 0)
        cm_watch_epoch(channel, cm_ray_at(bank->block, channel->direct_ray, bank->epoch),
                       bank->origin);
    if (bank->epoch % CM_BIN == 0)
        cm_watch_bin(channel->watch, bank->epoch);
    bank->stopped |= channel->watch->fired != 0;
}

int64_t cm_most_rows(const cm_bank *bank, int64_t epochs)
{
    return bank->open_count * cm_most_pieces(epochs);
}

void cm_run(cm_bank *bank, int64_t last_epoch, cm_dumps *dumps)
{
    while (bank->epoch < last_epoch && !bank->stopped) {
        bank->epoch++;
        job_list list;
        list.count = 0;
        for (int index = 0; index < bank->open_count; index++)
            advance(bank, bank->open[index], &list, dumps);
        finish_jobs(bank, &list, dumps);
        for (int index = 0; index < bank->open_count; index++)
            watch(bank, bank->channels[bank->open[index]]);
        /* Only now, because channels that share an NCO must all be at the same epoch. */
        for (int index = 0; index < bank->open_count; index++)
            if (bank->channels[bank->open[index]]->latency)
                release_delayed_writes(bank, bank->channels[bank->open[index]]);
    }
}

int cm_try_step(cm_bank *bank, const cm_write *writes, int64_t count, int64_t epochs,
                cm_dumps *dumps)
{
    if (epochs < 0 || epochs > bank->horizon - bank->epoch || dumps->width != bank->width ||
        cm_most_rows(bank, epochs) > dumps->capacity || cm_apply(bank, writes, count) >= 0)
        return CM_STEP_DECLINED;
    dumps->count = 0;
    cm_run(bank, bank->epoch + epochs, dumps);
    return bank->stopped ? CM_STEP_STOPPED : CM_STEP_DONE;
}

int64_t cm_pack_ncos(const double *chip_rates, int64_t count, const int64_t *channels,
                     const double *carrier_freq, const double *code_freq, cm_write *writes)
{
    int64_t packed = 0;
    for (int64_t index = 0; index < count; index++) {
        int32_t id = channels[index] == (int32_t)channels[index] ? (int32_t)channels[index] : -1;
        if (carrier_freq)
            writes[packed++] = (cm_write){id, CM_CARRIER_FREQ, carrier_freq[index]};
        if (code_freq)
            writes[packed++] = (cm_write){id, CM_CODE_FREQ, code_freq[index]};
    }
    for (int64_t index = 0; index < packed; index++)
        if (cm_refusal(chip_rates, writes[index]))
            return -1 - index;
    return packed;
}
