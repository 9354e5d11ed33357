/* A GPS L1 C/A tracking loop: an FLL-assisted PLL, a carrier-aided DLL, bit synchronisation, a
 * C/N0 estimate and a lock detector. The filters follow Kaplan and Hegarty, "Understanding GPS",
 * chapter 5. loop.py is the same loop in Python.
 *
 *     signalsim build loop.c -o loop
 *     signalsim cosim drive.json -- ./loop pll_bandwidth=12
 */
#include <math.h>
#include <signalsim.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PI 3.14159265358979323846
#define L1_CARRIER 1575.42e6 /* Hz */
#define CHIP_RATE 1.023e6    /* chips/s */
#define BIT_MS 20
#define MAX_TRACKERS 32
#define SURVEY_MS 10000 /* between looks for satellites that have risen, set or been lost */

enum { EARLY, PROMPT, LATE };
static const double TAPS[] = {0.5, 0, -0.5};

/* Each can be changed on the command line, as name=value. */
static struct {
    double pll_bandwidth;  /* Hz */
    double dll_bandwidth;  /* Hz, once bits are synchronised */
    double integration_ms; /* likewise; it must divide 20 */
    double code_error;     /* chips, left by acquisition */
    double doppler_error;  /* Hz, likewise */
    double channels;       /* at most */
    double seconds;        /* at most */
    double print_bits;     /* 1 prints a line for each: satellite, epoch, bit */
} settings = {15, 0.5, 10, 0.2, 80, MAX_TRACKERS, 1e9, 0};

typedef struct {
    signalsim_satellite satellite; /* empty while the tracker is free */
    int integration_ms;
    long elapsed_ms; /* the sum of all dumps so far */
    signalsim_iq last_prompt;

    double doppler;      /* Hz */
    double doppler_rate; /* Hz/s */

    double in_phase_excess, power, power_squared; /* running means, of the prompt */
    double flips_inside_bits;                     /* likewise */
    int locked;

    int sign_changes[BIT_MS]; /* by the millisecond of the bit in which they were seen */
    int bit_edge;             /* that millisecond, or -1 while it is not known */
    int synchronised;         /* dumps are aligned with the bits */
    double bit_sum;
    long bit_count;
} tracker;

static tracker trackers[MAX_TRACKERS]; /* by channel */

/* ---- Discriminators. Each gives signal minus local. ---- */

/* Cycles, from -1/4 to 1/4; blind to the sign of the bit. */
static double costas(signalsim_iq prompt)
{
    return prompt.i == 0 ? 0 : atan(prompt.q / prompt.i) / (2 * PI);
}

/* Hz, within a quarter of the dump rate. */
static double frequency_error(signalsim_iq before, signalsim_iq now, double seconds)
{
    signalsim_iq turn = {now.i * before.i + now.q * before.q, now.q * before.i - now.i * before.q};
    return costas(turn) / seconds;
}

/* Chips, linear within half a chip. */
static double early_minus_late(signalsim_iq early, signalsim_iq late)
{
    double e = sqrt(early.i * early.i + early.q * early.q);
    double l = sqrt(late.i * late.i + late.q * late.q);
    return e + l == 0 ? 0 : (1 - TAPS[EARLY]) * (e - l) / (e + l);
}

/* ---- Loop filters ---- */

/* A third-order PLL. Until it locks it is of second order, and a first-order FLL helps it. */
static double filter_carrier(tracker *t, signalsim_iq prompt)
{
    double seconds = t->integration_ms / 1000.0;
    double natural = settings.pll_bandwidth / 0.7845; /* rad/s */
    double phase_error = costas(prompt);
    if (t->locked || t->synchronised) {
        t->doppler_rate += natural * natural * natural * phase_error * seconds;
    } else {
        double fll_bandwidth = t->elapsed_ms < 200 ? 8 : 1.5;
        t->doppler += 4 * fll_bandwidth * frequency_error(t->last_prompt, prompt, seconds) * seconds;
    }
    t->doppler += (t->doppler_rate + 1.1 * natural * natural * phase_error) * seconds;
    return t->doppler + 2.4 * natural * phase_error;
}

/* First order is enough, because the carrier supplies the dynamics. */
static double filter_code(const tracker *t, const signalsim_iq *iq, double carrier_freq)
{
    double bandwidth = t->synchronised ? settings.dll_bandwidth : 2;
    double code_error = early_minus_late(iq[EARLY], iq[LATE]);
    return CHIP_RATE * (1 + carrier_freq / L1_CARRIER) + 4 * bandwidth * code_error;
}

/* ---- Lock, C/N0 and bits ---- */

static void detect_lock(tracker *t, signalsim_iq prompt)
{
    double weight = t->synchronised ? 0.02 : 0.01;
    double power = prompt.i * prompt.i + prompt.q * prompt.q;
    t->in_phase_excess += weight * (prompt.i * prompt.i - prompt.q * prompt.q - t->in_phase_excess);
    t->power += weight * (power - t->power);
    t->power_squared += weight * (power * power - t->power_squared);
    /* A false lock at half a turn a dump looks perfect, but for the sign. */
    if (t->synchronised && (t->elapsed_ms - t->integration_ms) % BIT_MS != t->bit_edge)
        t->flips_inside_bits += weight * ((prompt.i * t->last_prompt.i < 0) - t->flips_inside_bits);
    /* The ratio estimates the cosine of twice the phase error. */
    int in_phase = t->in_phase_excess > (t->locked ? 0.2 : 0.4) * t->power;
    t->locked = t->elapsed_ms > 100 && in_phase && t->flips_inside_bits < 0.7;
}

/* From the second and fourth moments. */
static double signal_power(const tracker *t)
{
    return sqrt(fmax(2 * t->power * t->power - t->power_squared, 0));
}

/* dB-Hz */
static double estimate_cn0(const tracker *t)
{
    double signal = signal_power(t);
    return 10 * log10(signal / (t->power - signal) * 1000 / t->integration_ms);
}

/* The edge is where the sign changes far more often than anywhere else. */
static void find_bit_edge(tracker *t, signalsim_iq prompt)
{
    int place = (int)((t->elapsed_ms - 1) % BIT_MS), runner_up = 0;
    if (!t->locked || prompt.i * t->last_prompt.i >= 0)
        return;
    t->sign_changes[place]++;
    for (int other = 0; other < BIT_MS; other++)
        if (other != place && t->sign_changes[other] > runner_up)
            runner_up = t->sign_changes[other];
    if (t->sign_changes[place] > runner_up + 6 + 2 * sqrt(runner_up))
        t->bit_edge = place;
}

/* Called at a bit edge, so the longer dumps start on one. */
static void lengthen_dumps(signalsim *sim, int channel, tracker *t)
{
    t->synchronised = 1;
    t->integration_ms = (int)settings.integration_ms;
    signalsim_set_integration(sim, channel, t->integration_ms);
    /* Rescale the running means: in a longer sum the signal adds in amplitude, noise in power. */
    double pieces = t->integration_ms;
    double signal = pieces * pieces * signal_power(t), noise = pieces * (t->power - signal_power(t));
    t->in_phase_excess *= pieces * pieces;
    t->power = signal + noise;
    t->power_squared = 2 * t->power * t->power - signal * signal;
}

static void finish_bit(tracker *t, int64_t epoch)
{
    if (settings.print_bits)
        printf("%s %lld %d\n", t->satellite, (long long)epoch, t->bit_sum < 0);
    t->bit_count++;
    t->bit_sum = 0;
}

static void track(signalsim *sim, const signalsim_dump *dump)
{
    tracker *t = &trackers[dump->channel];
    signalsim_iq prompt = dump->iq[PROMPT];
    t->elapsed_ms += t->integration_ms;

    double carrier_freq = filter_carrier(t, prompt);
    double code_freq = filter_code(t, dump->iq, carrier_freq);
    signalsim_set_nco(sim, dump->channel, carrier_freq, code_freq);
    detect_lock(t, prompt);

    int at_edge = t->elapsed_ms % BIT_MS == t->bit_edge;
    if (t->synchronised) {
        t->bit_sum += prompt.i;
        if (at_edge)
            finish_bit(t, dump->epoch);
    } else if (at_edge) {
        lengthen_dumps(sim, dump->channel, t);
    } else if (t->bit_edge < 0) {
        find_bit_edge(t, prompt);
    }
    t->last_prompt = prompt;
}

/* ---- Channels ---- */

/* A receiver would search here. The simulator hands over with the errors that a search leaves. */
static int acquire(signalsim *sim, const char *satellite)
{
    signalsim_config config = {.satellite = satellite, .signal = "L1CA", .taps = TAPS, .tap_count = 3};
    signalsim_nco nco;
    int channel = signalsim_hand_over(sim, &config, settings.code_error, settings.doppler_error);
    if (channel < 0 || channel >= MAX_TRACKERS || signalsim_read_nco(sim, channel, &nco) < 0)
        return -1;
    trackers[channel] = (tracker){.integration_ms = 1, .doppler = nco.carrier_freq, .bit_edge = -1};
    memcpy(trackers[channel].satellite, satellite, sizeof(signalsim_satellite));
    return 0;
}

static int is_tracked(const char *satellite)
{
    for (int channel = 0; channel < MAX_TRACKERS; channel++)
        if (strcmp(trackers[channel].satellite, satellite) == 0)
            return 1;
    return 0;
}

/* Frees the channels that have no lock, and takes up the GPS satellites that have no channel. */
static int survey(signalsim *sim)
{
    int in_use = 0;
    for (int channel = 0; channel < MAX_TRACKERS; channel++) {
        tracker *t = &trackers[channel];
        if (t->satellite[0] && !t->locked) {
            signalsim_close_channel(sim, channel);
            t->satellite[0] = '\0';
        }
        in_use += t->satellite[0] != '\0';
    }

    signalsim_satellite visible[128];
    int count = signalsim_visible(sim, visible, 128);
    for (int index = 0; index < count && in_use < settings.channels; index++) {
        if (visible[index][0] != 'G' || is_tracked(visible[index]))
            continue;
        if (acquire(sim, visible[index]) < 0)
            return -1;
        in_use++;
    }
    return count < 0 ? -1 : 0;
}

static int run(signalsim *sim)
{
    int64_t last_epoch = (int64_t)fmin((double)signalsim_last_epoch(sim), 1000 * settings.seconds);
    while (signalsim_epoch(sim) < last_epoch) {
        if (signalsim_epoch(sim) % SURVEY_MS == 0 && survey(sim) < 0)
            return -1;
        const signalsim_dump *dumps;
        int count = signalsim_step(sim, 1, &dumps);
        if (count < 0)
            return -1;
        for (int row = 0; row < count; row++)
            track(sim, &dumps[row]);
    }
    return 0;
}

static int read_setting(const char *text)
{
#define SETTING(name) (sscanf(text, #name "=%lf", &settings.name) == 1)
    return SETTING(pll_bandwidth) || SETTING(dll_bandwidth) || SETTING(integration_ms) ||
           SETTING(code_error) || SETTING(doppler_error) || SETTING(channels) || SETTING(seconds) ||
           SETTING(print_bits);
}

int main(int argc, char **argv)
{
    for (int index = 1; index < argc; index++) {
        if (!read_setting(argv[index])) {
            fprintf(stderr, "loop: there is no setting %s\n", argv[index]);
            return 2;
        }
    }
    signalsim *sim = signalsim_connect(NULL);
    if (!sim)
        return 1;
    int failed = run(sim) < 0;
    for (tracker *t = trackers; t != trackers + MAX_TRACKERS; t++)
        if (t->satellite[0])
            printf("%s: %s, C/N0 %.1f dB-Hz, Doppler %+.2f Hz, %ld bits\n", t->satellite,
                   t->locked ? "locked" : "no lock", estimate_cn0(t), t->doppler, t->bit_count);
    signalsim_close(sim);
    return failed;
}
