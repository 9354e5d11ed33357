/* Accesses with the side effects of SystemRDL 2.0, and the quantities that fields make up. */
#include "engine.h"

static uint32_t ones(const sa_part *part)
{
    return (uint32_t)((1ull << part->width) - 1);
}

static uint32_t bits_of(const sa_engine *engine, const sa_part *part)
{
    return engine->words[part->word] >> part->lsb & ones(part);
}

double sa_get(const sa_engine *engine, int32_t quantity)
{
    sa_span span = engine->quantities[quantity];
    double sum = 0;
    for (const sa_part *part = &engine->parts[span.first]; span.count--; part++) {
        int64_t field = bits_of(engine, part);
        if (part->is_signed && field >> (part->width - 1))
            field -= 1ll << part->width;
        sum += ((double)field + part->plus) * part->unit;
    }
    return sum;
}

int sa_put(sa_engine *engine, const sa_part *part, double steps)
{
    int64_t field = sa_whole(steps);
    int64_t least = part->is_signed ? -(1ll << (part->width - 1)) : 0, most = least + ones(part);
    if (part->modulus)
        field = (field % part->modulus + part->modulus) % part->modulus;
    int fits = field >= least && field <= most;
    if (!fits && part->saturating)
        field = field < least ? least : most;
    uint32_t *word = &engine->words[part->word];
    *word = (*word & ~(ones(part) << part->lsb)) | ((uint32_t)field & ones(part)) << part->lsb;
    return fits;
}

void sa_set(sa_engine *engine, int32_t quantity, double value)
{
    sa_span span = engine->quantities[quantity];
    for (const sa_part *part = &engine->parts[span.first]; span.count--; part++)
        sa_put(engine, part, value / part->unit - part->plus);
}

static void touch_all(sa_engine *engine, int32_t word, int kind)
{
    sa_span span = engine->registers[word].touches[kind];
    for (int32_t index = 0; index < span.count; index++)
        sa_touch(engine, engine->touched[span.first + index], kind);
}

void sa_store(sa_engine *engine, int32_t word, uint32_t mask, uint32_t bits)
{
    engine->words[word] = (engine->words[word] & ~mask) | (bits & mask);
    touch_all(engine, word, SA_WRITE);
    engine->words[word] &= ~engine->registers[word].pulses;
}

static int32_t find_port(sa_engine *engine, uint32_t address)
{
    /* Firmware mostly goes through its registers in order. */
    int32_t low = engine->last_port + 1, high = engine->port_count;
    if (low == high || engine->ports[low].address != address)
        for (low = 0; high - low > 1;) {
            int32_t middle = (low + high) / 2;
            *(engine->ports[middle].address <= address ? &low : &high) = middle;
        }
    engine->last_port = low;
    return engine->ports[low].address == address ? low : -1;
}

static void read_register(sa_engine *engine, int32_t word)
{
    const sa_register *rules = &engine->registers[word];
    engine->words[word] = (engine->words[word] & ~rules->read_clears) | rules->read_sets;
    engine->unread[word] = 0;
    touch_all(engine, word, SA_READ);
}

static void write_register(sa_engine *engine, int32_t word, uint32_t value)
{
    const uint32_t *after = engine->registers[word].after_write;
    uint32_t old = engine->words[word];
    sa_store(engine, word, UINT32_MAX,
             (~old & ~value & after[0]) | (~old & value & after[1]) | (old & ~value & after[2]) |
                 (old & value & after[3]));
}

int64_t sa_carry_out(sa_engine *engine, const sa_access *accesses, int64_t first, int64_t count)
{
    for (int64_t index = first; index < count; index++) {
        sa_access access = accesses[index];
        int32_t port = find_port(engine, access.address);
        int32_t word = port < 0 || access.kind > SA_WRITE ? -1 : engine->ports[port].word[access.kind];
        if (word < 0)
            return index;
        if (access.kind == SA_READ) {
            read_register(engine, word);
        } else {
            write_register(engine, word, access.value);
            engine->mirrored[port] = -1;
        }
        if (++engine->accesses == SA_MOST_ACCESSES || engine->registers[word].hooked[access.kind])
            return index;
    }
    return count;
}

int64_t sa_publish(sa_engine *engine)
{
    uint32_t *next = engine->changes;
    for (int32_t port = 0; port < engine->port_count; port++) {
        int32_t word = engine->ports[port].word[SA_READ];
        uint32_t value = word < 0 ? 0 : engine->words[word] & engine->registers[word].readable;
        if (engine->mirrored[port] != value) {
            engine->mirrored[port] = value;
            *next++ = (uint32_t)port;
            *next++ = value;
        }
    }
    return next - engine->changes;
}

int sa_interrupting(const sa_engine *engine)
{
    for (int32_t index = 0; index < engine->source_count; index++) {
        const sa_source *source = &engine->sources[index];
        uint32_t gate = source->gate.width ? bits_of(engine, &source->gate) : UINT32_MAX;
        if (bits_of(engine, &source->flag) & (source->gate_masks ? ~gate : gate))
            return 1;
    }
    return 0;
}
