/* The counters are exact integers here. The simulator's channel follows correlator 0, so each of
 * its 1 ms pieces ends on the tick that begins a round of dumps. */
#include "blocks.h"

#include <string.h>

#define HERTZ_PER_STEP (1000.0 * GO_BLOCK / 0x1p32)
#define CHIP_RATE 1.023e6
#define NOISE_SIGMA 625.0      /* of a dump, before both shifts */
#define PROMPT 4
#define PROMPT_TAP (-2.0)      /* chips from correlator 0 */
#define PI 3.14159265358979323846

enum { SUMS_READY = 1 << 8, MEASUREMENT = 1 << 9, REQUEST = 1 << 10 };

/* One channel during a block, with its counters out of their words. */
typedef struct {
    go_engine *engine;
    int number;
    uint32_t *words;
    go_tuning tuning;
    uint32_t chip, sub_phase, dump_count, next_correlator, in_round;
    uint32_t symbol_count, coherent_count, secondary_count;
    uint32_t dumped; /* the correlators that have, in this block */
    uint32_t ready, diverted;
    const double *pieces[2][2]; /* by code, then in order; NULL where there is none */
} channel;

static uint32_t bits(uint32_t word, int high, int low)
{
    return word >> low & (uint32_t)((2ull << (high - low)) - 1);
}

static uint32_t enabled(const go_engine *engine)
{
    return bits(*engine->bb_enable, 8, 8) ? *engine->te_channel_enable : 0;
}

static uint32_t chip_index(const uint32_t *words)
{
    uint32_t count = words[GO_PRN_COUNT];
    switch (bits(words[GO_PRN_CONFIG], 31, 30)) {
    case 2:
        return bits(count, 13, 0);
    case 3:
        return 1023 * bits(count, 13, 10) + bits(count, 9, 0);
    default:
        return bits(count, 31, 14);
    }
}

static uint32_t prn_count(const uint32_t *words, uint32_t chip)
{
    switch (bits(words[GO_PRN_CONFIG], 31, 30)) {
    case 2:
        return chip;
    case 3:
        return chip / 1023 << 10 | chip % 1023;
    default:
        return chip << 14;
    }
}

static int code_jump(const uint32_t *words)
{
    return (int8_t)bits(words[GO_PRN_CODE], 15, 8);
}

/* A BOC signal without the subcarrier in the replica is heard on the sideband that the carrier
 * word points at. */
static int sideband(const uint32_t *words)
{
    double offset = (int32_t)words[GO_CARRIER_FREQ] * HERTZ_PER_STEP - GO_INTERMEDIATE;
    if (!bits(words[GO_PRN_CONFIG], 31, 31) || bits(words[GO_CORR_CONFIG], 7, 7))
        return 0;
    return (offset > CHIP_RATE / 2) - (offset < -CHIP_RATE / 2);
}

/* The simulator's sideband replica holds the subcarrier, which the hardware has in its carrier. */
static void frequencies(const uint32_t *words, double *carrier_freq, double *code_freq)
{
    *code_freq = words[GO_CODE_FREQ] * HERTZ_PER_STEP / 2;
    *carrier_freq = (int32_t)words[GO_CARRIER_FREQ] * HERTZ_PER_STEP - GO_INTERMEDIATE -
                    sideband(words) * *code_freq;
}

void go_tune(const uint32_t *words, go_tuning *tuning)
{
    static const int32_t lengths[4] = {1023, 1023, 10230, 4092};
    static const double offsets[4][GO_CORRELATORS] = {
        {2, 1.5, 1, 0.5, 0, -0.5, -1, -1.5},
        {2, 1.5, 0.5, 0.25, 0, -0.25, -0.5, -1.5},
        {2, 1.5, 0.25, 0.125, 0, -0.125, -0.25, -1.5},
        {2, 1.5, 1, 0.5, 0, -0.5, -1, -1.5},
    };
    uint32_t config = words[GO_CORR_CONFIG];
    tuning->code_length = lengths[bits(words[GO_PRN_CONFIG], 31, 30)];
    tuning->sideband = sideband(words);
    tuning->boc = (int32_t)bits(config, 7, 7);
    tuning->second_code = (int32_t)bits(config, 6, 6);
    for (int tap = 0; tap < GO_CORRELATORS; tap++)
        tuning->taps[tap] = offsets[bits(config, 11, 10)][tap] + PROMPT_TAP;
    double ticks = bits(words[GO_CORR_STATE], 8, 8) + words[GO_CODE_PHASE] / 0x1p32;
    tuning->code_phase = chip_index(words) + (ticks + code_jump(words)) / 2;
    tuning->carrier_phase =
        words[GO_CARRIER_PHASE] / 0x1p32 - tuning->sideband * (tuning->code_phase - 0.25);
    frequencies(words, &tuning->carrier_freq, &tuning->code_freq);
}

static int has_usable_rate(const uint32_t *words)
{
    return fabs(words[GO_CODE_FREQ] * HERTZ_PER_STEP / 2 - CHIP_RATE) <= 0.1 * CHIP_RATE;
}

uint32_t go_changed(const go_engine *engine)
{
    static const uint32_t matters[GO_PRN_CONFIG2 + 1] = {
        [GO_CORR_CONFIG] = 0xCC0,  [GO_DUMP_LENGTH] = ~0u,   [GO_PRN_CONFIG] = ~0u,
        [GO_PRN_COUNT] = ~0u,      [GO_CARRIER_PHASE] = ~0u, [GO_CODE_PHASE] = ~0u,
        [GO_PRN_CODE] = ~0xFFu,    [GO_CORR_STATE] = 0x100,  [GO_PRN_CONFIG2] = ~0u,
    };
    uint32_t changed = enabled(engine) ^ *engine->running;
    for (int number = 0; number < GO_CHANNELS; number++) {
        const uint32_t *now = &engine->channels[number * GO_WORDS];
        const uint32_t *before = &engine->left[number * GO_WORDS];
        if (!(*engine->running >> number & 1))
            continue;
        uint32_t differs =
            sideband(now) != sideband(before) || has_usable_rate(now) != has_usable_rate(before);
        for (int word = 0; word <= GO_PRN_CONFIG2; word++)
            differs |= (now[word] ^ before[word]) & matters[word];
        changed |= (uint32_t)(differs != 0) << number;
    }
    return changed;
}

static int needs_python(void *engine)
{
    return go_changed(engine) != 0;
}

static void steer(void *context, sa_steering *steering)
{
    const go_engine *engine = context;
    for (int number = 0; number < GO_CHANNELS; number++)
        if (engine->simulator_channel[number] >= 0) {
            int64_t row = steering->count++;
            steering->channel[row] = engine->simulator_channel[number];
            frequencies(&engine->channels[number * GO_WORDS], &steering->carrier_freq[row],
                        &steering->code_freq[row]);
        }
}

static uint32_t counted(uint32_t count, uint32_t length)
{
    return count + 1 >= length ? 0 : count + 1;
}

static const double *take_piece(channel *self, int code)
{
    const double *piece = self->pieces[code][0];
    self->pieces[code][0] = self->pieces[code][1];
    self->pieces[code][1] = NULL;
    return piece;
}

static double *round_of(const channel *self)
{
    return &self->engine->rounds[self->number * 2 * GO_CORRELATORS];
}

static double noise_sigma(const channel *self)
{
    return NOISE_SIGMA / (1 << bits(self->words[GO_CORR_CONFIG], 1, 0));
}

static void begin_round(channel *self, int sign)
{
    const double *piece = take_piece(self, 0), *data = take_piece(self, 1);
    double *round = round_of(self);
    double scale = noise_sigma(self);
    for (int tap = 0; tap < GO_CORRELATORS; tap++) {
        double i = piece ? piece[2 * tap] : 0, q = piece ? piece[2 * tap + 1] : 0;
        double cosine = 1, sine = 0;
        if (self->tuning.sideband) {
            /* All correlators share one carrier, whereas each tap has its own subcarrier. */
            double angle = 2 * PI * self->tuning.sideband * (self->tuning.taps[tap] - PROMPT_TAP);
            cosine = cos(angle);
            sine = sin(angle);
        }
        round[2 * tap] = sign * scale * (i * cosine - q * sine);
        round[2 * tap + 1] = sign * scale * (i * sine + q * cosine);
    }
    for (int part = 0; part < 2 && self->tuning.second_code; part++)
        round[part] = data ? scale * data[part] : 0;
    self->in_round = 1;
}

static void shift_in_symbol(channel *self, uint32_t length)
{
    uint32_t config = self->words[GO_CORR_CONFIG], sum = self->words[GO_COHERENT_SUM];
    int value = (int16_t)(bits(config, 5, 5) ? sum : sum >> 16), width = 1 << bits(config, 9, 8);
    int gain = (int)(bits(config, 1, 0) + bits(config, 3, 2)) + 1 - (length >= 8) - (length >= 16);
    int most = (1 << (width - 1)) - 1, symbol = value >> (16 - width - (gain > 0 ? gain : 0));
    symbol = symbol > most ? most : symbol < -most - 1 ? -most - 1 : symbol;
    self->words[GO_DECODE_DATA] =
        self->words[GO_DECODE_DATA] << width | bits((uint32_t)symbol, width - 1, 0);
}

/* The place of a correlator's sum among all of the engine's registers. */
static int32_t word_of(const channel *self, uint32_t tap)
{
    return (int32_t)(&self->words[GO_COHERENT_SUM + tap] - self->engine->toolkit->words);
}

static uint32_t accumulated(channel *self, uint32_t tap, uint32_t sum)
{
    uint32_t packed = 0, post_shift = bits(self->words[GO_CORR_CONFIG], 3, 2);
    for (uint32_t part = 0; part < 2; part++) {
        int64_t total = (int16_t)(sum >> (part ? 0 : 16)) +
                        (sa_whole(round_of(self)[2 * tap + part]) >> post_shift);
        if (total != (int16_t)total)
            sa_add_trouble(self->engine->toolkit, SA_OVERFLOW, word_of(self, tap));
        packed = packed << 16 | (uint16_t)total;
    }
    return packed;
}

static void dump(channel *self)
{
    go_engine *engine = self->engine;
    uint32_t config = self->words[GO_CORR_CONFIG], tap = self->next_correlator;
    uint32_t word = (uint32_t)self->number * GO_WORDS + GO_COHERENT_SUM + tap;
    uint32_t symbol_length = tap == 0 && self->tuning.second_code ? bits(config, 20, 16) : 0;
    int restarts = (symbol_length ? self->symbol_count : self->coherent_count) == 0;
    int completes = self->coherent_count + 1 == bits(config, 26, 21);

    self->diverted |= (self->dumped >> tap & 1) && self->coherent_count == 0;
    self->dumped |= 1u << tap;
    if (self->diverted) {
        *engine->te_overwrite_protect_addr = 4 * word;
        *engine->te_overwrite_protect_value = accumulated(self, tap, 0);
    } else {
        engine->channels[word] = accumulated(self, tap, restarts ? 0 : engine->channels[word]);
        uint8_t *unread = &engine->toolkit->unread[word_of(self, tap)];
        if (*unread)
            sa_add_trouble(engine->toolkit, SA_UNREAD, word_of(self, tap));
        *unread = tap == PROMPT && completes;
    }
    self->ready |= (uint32_t)completes;
    if (symbol_length && (self->symbol_count = counted(self->symbol_count, symbol_length)) == 0)
        shift_in_symbol(self, symbol_length);
    if ((self->next_correlator = counted(tap, GO_CORRELATORS)) == 0) {
        self->in_round = 0;
        self->coherent_count = counted(self->coherent_count, bits(config, 26, 21));
    }
}

static void tick(channel *self)
{
    if ((self->sub_phase ^= 1) == 0) {
        uint32_t secondary = self->words[GO_NH_CONFIG], length = bits(secondary, 31, 27);
        int inverted = length && bits(secondary, 24, 0) >> self->secondary_count & 1;
        self->chip = counted(self->chip, (uint32_t)self->tuning.code_length);
        if (self->chip == 0 && length)
            self->secondary_count = counted(self->secondary_count, length);
        self->dump_count = counted(self->dump_count, bits(self->words[GO_DUMP_LENGTH], 15, 0));
        if (self->dump_count == 0)
            begin_round(self, inverted ? -1 : 1);
    }
    if (self->in_round)
        dump(self);
}

/* Passes over the ticks, `most` at most, in which nothing happens but counting. */
static int64_t skip(channel *self, int64_t most)
{
    int64_t to_period = (int64_t)self->tuning.code_length - self->chip;
    int64_t to_dump = (int64_t)bits(self->words[GO_DUMP_LENGTH], 15, 0) - self->dump_count;
    int64_t ticks = 2 * (to_period < to_dump ? to_period : to_dump) - self->sub_phase - 1;
    ticks = self->in_round || ticks < 0 ? 0 : ticks < most ? ticks : most;
    uint32_t halves = self->sub_phase + (uint32_t)ticks;
    self->chip += halves / 2;
    self->dump_count += halves / 2;
    self->sub_phase = halves % 2;
    return ticks;
}

static void load(channel *self)
{
    uint32_t state = self->words[GO_CORR_STATE];
    go_tune(self->words, &self->tuning);
    self->chip = chip_index(self->words);
    self->dump_count = bits(self->words[GO_PRN_CODE], 31, 16);
    self->next_correlator = bits(state, 6, 4);
    self->in_round = bits(state, 7, 7);
    self->sub_phase = bits(state, 8, 8);
    self->symbol_count = bits(state, 20, 16);
    self->coherent_count = bits(state, 26, 21);
    self->secondary_count = bits(state, 31, 27);
}

static void store(const channel *self)
{
    self->words[GO_PRN_COUNT] = prn_count(self->words, self->chip);
    self->words[GO_PRN_CODE] = self->dump_count << 16;
    self->words[GO_CORR_STATE] = self->ready | self->diverted << 1 | self->next_correlator << 4 |
                                 self->in_round << 7 | self->sub_phase << 8 |
                                 self->symbol_count << 16 | self->coherent_count << 21 |
                                 self->secondary_count << 27;
    *self->engine->te_coh_data_ready |= self->ready << self->number;
    *self->engine->te_overwrite_protect_channel |= self->diverted << self->number;
    memcpy(&self->engine->left[self->number * GO_WORDS], self->words, GO_WORDS * sizeof(uint32_t));
}

static void run_channel(channel *self)
{
    uint32_t *words = self->words;
    load(self);
    uint64_t carrier = (uint64_t)words[GO_CARRIER_COUNT] << 32 | words[GO_CARRIER_PHASE];
    carrier += (uint64_t)((int64_t)(int32_t)words[GO_CARRIER_FREQ] * GO_BLOCK);
    words[GO_CARRIER_PHASE] = (uint32_t)carrier;
    words[GO_CARRIER_COUNT] = (uint32_t)(carrier >> 32);

    uint64_t code = words[GO_CODE_PHASE] + (uint64_t)words[GO_CODE_FREQ] * GO_BLOCK;
    words[GO_CODE_PHASE] = (uint32_t)code;
    for (int64_t ticks = (int64_t)(code >> 32) + code_jump(words); ticks > 0; ticks--) {
        ticks -= skip(self, ticks - 1);
        tick(self);
    }
    store(self);
}

/* Two chips ahead of the prompt, the first code's earliest tap hears noise and jammers alone. */
static void smooth_noise_floor(const channel *lowest)
{
    go_engine *engine = lowest->engine;
    const double *piece = lowest->pieces[0][0];
    if (!piece)
        return;
    double level = noise_sigma(lowest) * sqrt(piece[0] * piece[0] + piece[1] * piece[1]);
    if (sa_whole(*engine->noise_floor + 0.5) != *engine->te_noise_floor)
        *engine->noise_floor = *engine->te_noise_floor;
    *engine->noise_floor +=
        (level - *engine->noise_floor) / (256 << 2 * bits(*engine->te_noise_config, 1, 0));
    *engine->noise_floor = fmin(*engine->noise_floor, UINT16_MAX);
    *engine->te_noise_floor = (uint16_t)sa_whole(*engine->noise_floor + 0.5);
}

static void count_block(go_engine *engine)
{
    uint32_t position = bits(*engine->te_fifo_write_addr, 15, 2) + GO_BLOCK;
    uint32_t laps = bits(*engine->te_fifo_write_addr, 31, 16) + position / GO_FIFO_SAMPLES;
    *engine->te_fifo_read_addr = position % GO_FIFO_SAMPLES;
    *engine->te_fifo_write_addr = laps << 16 | *engine->te_fifo_read_addr << 2;

    if (*engine->te_coh_data_ready)
        *engine->interrupt_flag |= SUMS_READY;
    *engine->meas_count = bits(*engine->meas_count + 1, 9, 0);
    if (*engine->meas_count == *engine->meas_number) {
        *engine->meas_count = 0;
        *engine->interrupt_flag |= MEASUREMENT;
    }
    ++*engine->tick_count;
    if (*engine->request_count && --*engine->request_count == 0)
        *engine->interrupt_flag |= REQUEST;
}

static void process_block(void *context, const sa_dumps *dumps)
{
    go_engine *engine = context;
    const double *pieces[2 * GO_CHANNELS][2] = {{0}};
    for (int64_t row = 0; row < dumps->rows && dumps->width >= GO_CORRELATORS; row++) {
        int32_t listener = engine->listener[dumps->channel[row]];
        if (listener >= 0)
            pieces[listener][pieces[listener][0] != NULL] = &dumps->iq[2 * row * dumps->width];
    }
    uint32_t running = *engine->running = enabled(engine);
    if (!bits(*engine->bb_enable, 8, 8))
        return;
    *engine->te_coh_data_ready = *engine->te_overwrite_protect_channel = 0;
    for (int number = 0; number < GO_CHANNELS; number++) {
        if (!(running >> number & 1))
            continue;
        channel self = {.engine = engine, .number = number, .words = &engine->channels[number * GO_WORDS]};
        memcpy(self.pieces, pieces[2 * number], sizeof self.pieces);
        if ((running & ((1u << number) - 1)) == 0)
            smooth_noise_floor(&self);
        run_channel(&self);
    }
    count_block(engine);
}

void go_attach(go_engine *engine)
{
    engine->toolkit->extension = (sa_extension){engine, needs_python, steer, process_block};
}
