/* Exchanges without Python, for as long as nothing unusual happens. running.py does the rest. */
#include "engine.h"
#include "exchange.h"

typedef int (*step_function)(void *bank, const cm_write *writes, int64_t count, int64_t epochs,
                             cm_dumps *dumps);

_Static_assert(SA_MAX_SIMULATOR_CHANNELS == CM_MAX_CHANNELS, "engine.h is out of date");

static int needs_python(const sa_engine *engine)
{
    const sa_extension *extension = &engine->extension;
    return !engine->shortcut.usable || engine->clock->attention != 0 || engine->clock->held != 0 ||
           (extension->context && extension->needs_python(extension->context));
}

static int64_t gather_writes(sa_engine *engine, cm_write *writes)
{
    const sa_steering *steering = &engine->steering;
    cm_write *next = writes;
    sa_steer(engine);
    for (int64_t row = 0; row < steering->count; row++) {
        int32_t channel = (int32_t)steering->channel[row];
        *next++ = (cm_write){channel, CM_CARRIER_FREQ, steering->carrier_freq[row]};
        *next++ = (cm_write){channel, CM_CODE_FREQ, steering->code_freq[row]};
    }
    for (int32_t number = 0; engine->clock->slewing != 0 && number < engine->channel_count; number++) {
        const sa_channel *channel = &engine->channels[number];
        if (channel->chip_rate != 0 && channel->slew_due != 0)
            *next++ = (cm_write){engine->simulator_channel[number], CM_CODE_SLEW, -channel->slew_due};
    }
    return next - writes;
}

/* Returns whether the simulator made the step. */
static int step(sa_engine *engine)
{
    const sa_shortcut *shortcut = &engine->shortcut;
    cm_write writes[3 * SA_MAX_CHANNELS];
    int64_t count = gather_writes(engine, writes);
    cm_dumps dumps = {0,                 shortcut->row_capacity, *shortcut->width,
                      shortcut->channel, shortcut->row_epoch,    shortcut->iq};
    int outcome = ((step_function)shortcut->try_step)(shortcut->bank, writes, count, 1, &dumps);
    if (outcome == CM_STEP_DECLINED)
        return 0;
    int events = sa_collect(engine, &(sa_dumps){dumps.count, dumps.width, dumps.channel, dumps.iq});
    engine->progress.events = events & shortcut->wanted_events;
    engine->progress.stopped = outcome == CM_STEP_STOPPED;
    return 1;
}

void sa_advance(sa_engine *engine)
{
    sa_progress *progress = &engine->progress;
    while (!progress->stepped && !needs_python(engine) && step(engine))
        progress->stepped = progress->events || progress->stopped || sa_interrupting(engine) ||
                            *engine->shortcut.epoch == progress->end;
}

int sa_exchange(void *context, const void *accesses, int64_t count, int64_t epochs,
                const uint32_t **changes, int64_t *change_words)
{
    sa_engine *engine = context;
    const sa_shortcut *shortcut = &engine->shortcut;
    sa_progress *progress = &engine->progress;
    *progress = (sa_progress){0};
    if (!shortcut->usable || epochs < 0 || engine->clock->epoch != (double)*shortcut->epoch)
        return -1;
    int64_t left = shortcut->last_epoch - *shortcut->epoch;
    progress->begun = 1;
    progress->unseen = sa_carry_out(engine, accesses, 0, count);
    if (progress->unseen < count || (epochs && !left))
        return -1;
    if (epochs) {
        progress->end = *shortcut->epoch + (epochs < left ? epochs : left);
        sa_advance(engine);
        if (!progress->stepped || progress->events || progress->stopped)
            return -1;
    }
    progress->begun = 0;
    *changes = engine->changes;
    *change_words = sa_publish(engine);
    return epochs && sa_interrupting(engine);
}
