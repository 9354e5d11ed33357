/* Makes every call of signalsim.h, and prints what comes back. test_c_client.py does the same in
 * Python, and compares. */
#include <math.h>
#include <signalsim.h>
#include <stdio.h>
#include <stdlib.h>

#define MUST(call) ((call) < 0 ? exit(1) : (void)0)

static signalsim *sim;

static void show(double value)
{
    printf("%a\n", value);
}

static void step(int epochs)
{
    const signalsim_dump *dumps;
    int count = signalsim_step(sim, epochs, &dumps);
    MUST(count);
    show((double)signalsim_epoch(sim));
    show(signalsim_stop_reason(sim) != NULL);
    for (int row = 0; row < count; row++) {
        show(dumps[row].channel);
        show((double)dumps[row].epoch);
        show(dumps[row].iq[0].i);
        show(dumps[row].iq[0].q);
    }
}

static void show_truth(const char *satellite)
{
    signalsim_truth t;
    MUST(signalsim_read_truth(sim, satellite, "L5", "data", 1234, &t));
    double values[] = {t.code_phase, t.code_freq, t.carrier_phase, t.doppler, t.cn0,
                       (double)t.whole_chips, t.pseudorange, t.transmit_week, t.transmit_time,
                       t.symbol, t.since_edge_ms, t.secondary_chip};
    for (size_t index = 0; index < sizeof values / sizeof *values; index++)
        show(values[index]);
}

static void tour_the_channels(const char *first, const char *second)
{
    signalsim_config pilot = {.satellite = first, .signal = "L5", .integration_ms = 2, .latency = 1};
    signalsim_config data = {.satellite = first, .signal = "L5", .component = "data"};
    signalsim_config coarse = {
        .satellite = second, .signal = "L1CA", .taps = (double[]){0.1}, .tap_count = 1};
    MUST(signalsim_hand_over(sim, &pilot, 0.1, 5));
    MUST(signalsim_open_shared(sim, &data, 0));
    MUST(signalsim_open_channel(sim, &coarse, &(signalsim_nco){.code_phase = 5, .carrier_freq = 7}));
    show(signalsim_carrier(sim, 1));
    show(signalsim_chip_rate(sim, 2));
    step(6);

    MUST(signalsim_set_nco(sim, 2, 100, 1.023e6 + 1));
    MUST(signalsim_set_carrier_freq(sim, 0, -50));
    MUST(signalsim_set_code_freq(sim, 0, 10.23e6));
    MUST(signalsim_set_carrier_phase(sim, 2, 0.25));
    MUST(signalsim_set_code_phase(sim, 2, 1000));
    MUST(signalsim_jump(sim, 0, 0.05, 0.1));
    MUST(signalsim_set_integration(sim, 1, 3));
    MUST(signalsim_shift_dumps(sim, 1, 1));
    MUST(signalsim_wipe_secondary(sim, 0, 7));
    MUST(signalsim_set_taps(sim, 2, (double[]){0.2, 0, -0.2, -0.4}, 4));
    step(10);

    signalsim_nco nco;
    MUST(signalsim_retarget(sim, 2, first, NULL));
    MUST(signalsim_close_channel(sim, 1));
    MUST(signalsim_read_nco(sim, 2, &nco));
    show(nco.code_phase);
    show(nco.code_freq);
    show(nco.carrier_phase);
    show(nco.carrier_freq);
}

static void tour_the_debugging(void)
{
    size_t size;
    void *snapshot = signalsim_snapshot(sim, &size);
    MUST(signalsim_break_on(sim, "epoch=20"));
    MUST(signalsim_break_on(sim, "cn0<40"));
    step(10);
    MUST(signalsim_inject(sim, &(signalsim_fault){.cn0 = 35, .phase_step = 0.2}));
    step(10);
    MUST(signalsim_clear_breakpoints(sim));
    MUST(signalsim_restore(sim, snapshot, size));
    free(snapshot);
    step(10);
}

static void tour_the_vehicle(const char *satellite)
{
    double azimuth, elevation, angle[3], velocity[3];
    MUST(signalsim_look_angles(sim, satellite, &azimuth, &elevation));
    MUST(signalsim_set_pose(sim, 30, (double[]){0.1, 0, 0}, NULL, (double[]){0, 0, 0.001}));
    step(4);
    MUST(signalsim_read_imu(sim, 2, angle, velocity));
    show(azimuth);
    show(elevation);
    show(angle[2]);
    show(velocity[0]);
}

int main(void)
{
    signalsim_satellite visible[2];
    if (!(sim = signalsim_connect(NULL)) || signalsim_visible(sim, visible, 2) != 2)
        return 1;
    show((double)signalsim_last_epoch(sim));
    show_truth(visible[0]);
    tour_the_channels(visible[0], visible[1]);
    tour_the_debugging();
    tour_the_vehicle(visible[1]);
    signalsim_close(sim);
    return 0;
}
