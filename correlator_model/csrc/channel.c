#include "channel.h"

/* Dumps of a longer code start on multiples of this, rather than wait for the code to begin. */
#define LONGEST_DEFAULT_DUMP 20 /* ms */

static int64_t first_whole_piece(const cm_nco *nco)
{
    return nco->piece + (nco->chips > 0);
}

static int dump_holds_a_piece(const cm_channel *channel)
{
    return channel->nco.piece > channel->dump_start;
}

static void advance_code(cm_channel *channel, double chips)
{
    cm_nco *nco = &channel->nco;
    double length = channel->tuning->chips_per_piece;
    /* fmod is exact, so a jump by whole code periods leaves the fraction as it was. */
    double rest = fmod(chips, length);
    nco->piece += llround((chips - rest) / length);
    nco->chips += rest;
    if (nco->chips < 0) {
        nco->chips += length;
        nco->piece--;
    }
    if (nco->chips >= length) {
        nco->chips -= length;
        nco->piece++;
    }
}

/* Keep the dumps' alignment, but let the next begin no sooner than `earliest`. */
static void restart_dumps(cm_channel *channel, int64_t earliest)
{
    int64_t aligned = channel->dump_start;
    if (channel->next_shift || channel->next_integration != channel->integration)
        aligned += channel->integration + channel->next_shift;
    channel->integration = channel->next_integration;
    channel->next_shift = 0;
    channel->dump_start = earliest + cm_modulo(aligned - earliest, channel->integration);
}

static void jump_code(cm_channel *channel, double chips)
{
    if (chips == 0)
        return;
    advance_code(channel, chips);
    restart_dumps(channel, first_whole_piece(&channel->nco));
}

/* The piece in progress is kept, as if the code had been there since it began. */
static void slew_code(cm_channel *channel, double chips)
{
    int64_t piece = channel->nco.piece;
    int held_a_piece = dump_holds_a_piece(channel);
    advance_code(channel, chips);
    /* A dump that has yet to begin can wait; no other can skip a piece or have one twice. */
    if (channel->nco.piece != piece && (held_a_piece || dump_holds_a_piece(channel)))
        restart_dumps(channel, first_whole_piece(&channel->nco));
}

static void jump_carrier(cm_nco *nco, double cycles)
{
    double whole = round(cycles);
    nco->cycles += whole;
    nco->cycle_fraction += cycles - whole;
    nco->carrier_jump += cycles - whole;
}

void cm_start_code(cm_channel *channel, int64_t piece, double chips)
{
    int64_t period = channel->tuning->period;
    channel->nco.piece = piece;
    channel->nco.chips = 0;
    advance_code(channel, chips);
    int64_t first = first_whole_piece(&channel->nco);
    int64_t spacing = period < LONGEST_DEFAULT_DUMP ? period : LONGEST_DEFAULT_DUMP;
    channel->dump_start = first + cm_modulo(-first, spacing);
}

void cm_abandon_dump(cm_channel *channel)
{
    if (dump_holds_a_piece(channel))
        restart_dumps(channel, channel->nco.piece);
}

/* The shorter way round from the local code phase to another. */
static double chips_to(const cm_channel *channel, double code_phase, int64_t period)
{
    double length = channel->tuning->chips_per_piece;
    double whole = (double)cm_modulo(channel->nco.piece, period) * length;
    return remainder(code_phase - whole - channel->nco.chips, (double)period * length);
}

void cm_write_nco(cm_channel *channel, int32_t field, double value, int64_t period)
{
    cm_nco *nco = &channel->nco;
    switch (field) {
    case CM_CARRIER_FREQ:
        nco->carrier_freq[1] = value;
        break;
    case CM_CODE_FREQ:
        nco->code_freq[1] = value;
        break;
    case CM_CARRIER_PHASE:
        jump_carrier(nco, value - nco->cycles - nco->cycle_fraction);
        break;
    case CM_CODE_PHASE:
        jump_code(channel, chips_to(channel, value, period));
        break;
    case CM_CARRIER_JUMP:
        jump_carrier(nco, value);
        break;
    case CM_CODE_JUMP:
        jump_code(channel, value);
        break;
    default:
        slew_code(channel, value);
    }
}

static void shift_dumps(cm_channel *channel, int64_t pieces)
{
    int32_t length = channel->next_integration;
    if (dump_holds_a_piece(channel))
        channel->next_shift = (int32_t)cm_modulo(channel->next_shift + pieces, length);
    else
        channel->dump_start += cm_modulo(pieces, length);
}

static void wipe_secondary(cm_channel *channel, int64_t chip)
{
    int64_t period = channel->tuning->period, piece = channel->nco.piece;
    channel->wiping = chip >= 0;
    channel->secondary_start = piece - cm_modulo(piece, period) - chip * period;
}

void cm_write_dump_control(cm_channel *channel, int32_t field, double value)
{
    switch (field) {
    case CM_INTEGRATION:
        channel->next_integration = (int32_t)value;
        if (!dump_holds_a_piece(channel))
            channel->integration = channel->next_integration;
        break;
    case CM_DUMP_SHIFT:
        shift_dumps(channel, (int64_t)value);
        break;
    default:
        wipe_secondary(channel, (int64_t)value);
    }
}
