#include "world.h"

#include <math.h>
#include <stdlib.h>

#include "chip.h"
#include "faults.h"
#include "limb.h"
#include "parts.h"

#define STEP_S (WORLD_STEP_MS / 1000.0)
#define STEPS_PER_LOG_ROW (100 / WORLD_STEP_MS)
#define MOUTH_MMHG 40.0

/* The faults' sizes, as in the emulator. */
#define FAULTY_LEAK_S 60.0
#define FAULTY_DEAD_BAND 0.6
#define FAULTY_SLACK_S 3.0
#define PINCHED_HOSE_S 10.0
#define METRE_OF_HOSE_S 0.0029
#define SUPPLY_NOISE_MMHG 0.052

/* The analogue chain of docs/how-to/schematic/analogue_chain.csv. */
#define SUPPLY_V 5.0
#define COUNT_V (SUPPLY_V / 1024)
#define SENSOR_ZERO_V 0.2
#define SENSOR_V_PER_MMHG 0.012
#define HIGH_PASS_S 2.2
#define PULSE_GAIN 30
#define PULL_DOWN_SHARE (1 / 11.0) /* of 100 kilohms at the pin, and the filter's 1 megohm */
#define ECG_SUPPLY_V 3.3
#define ECG_V_PER_MV 1.1

enum { PULSE = 0, ECG = 2, STATIC = 3, MOUTH = 5 };

struct sensor {
    double hose_mmhg;
    double static_v, pulse_v;
    double level_v; /* what the high-pass filter takes away */
};

static struct limb limbs[2] = {
    {.pump_mmhg_per_s = 20, .pulse_mmhg = 1.6, .pulse_delay_s = 0.15},
    {.pump_mmhg_per_s = 30, .pulse_mmhg = 1.2, .pulse_delay_s = 0.2},
};
static struct sensor sensors[2];
static bool on_bottle;
static FILE *log_file;
static long steps;

static double sensor_v(double mmhg)
{
    return SENSOR_ZERO_V + SENSOR_V_PER_MMHG * (mmhg + parts[SENSOR_OFFSET_MMHG].value);
}

void world_init(FILE *log, bool bottle)
{
    for (int cuff = 0; cuff < 2; cuff++) {
        limbs[cuff].pump_mmhg_per_s *= parts[PUMP_SPEED].value;
        limbs[cuff].pulse_mmhg *= bottle ? 0 : parts[PULSE_SIZE].value;
        limbs[cuff].dead_band = parts[VALVE_DEAD_BAND].value;
        limbs[cuff].slack_s = parts[SLACK_S].value;
        limbs[cuff].leak_s = parts[LEAK_S].value;
        sensors[cuff].level_v = sensors[cuff].static_v = sensor_v(0);
    }
    srand48(0);
    on_bottle = bottle;
    log_file = log;
    if (log_file)
        fputs("time_s,proximal_mmhg,distal_mmhg\n", log_file);
}

static double gaussian(void)
{
    return sqrt(-2 * log(1 - drand48())) * cos(2 * M_PI * drand48());
}

static void feed(int channel, double volts)
{
    chip_set_input(channel, volts + parts[NOISE_COUNTS].value * COUNT_V * gaussian());
}

/* As in the emulator, a long hose is the distal cuff's, and the other faults the proximal's. */
static bool suffers(int cuff, enum fault fault)
{
    return cuff == (fault == LONG_HOSE) && fault_is_present(fault, steps * STEP_S);
}

static double flow_mmhg(int cuff)
{
    struct limb *limb = &limbs[cuff];
    bool pumping = chip_pump_runs(cuff) || suffers(cuff, STUCK_PUMP);
    double opening = suffers(cuff, STUCK_VALVE) ? 0 : 1 - chip_valve_duty(cuff);

    if (suffers(cuff, LEAK))
        limb->leak_s = FAULTY_LEAK_S;
    if (suffers(cuff, DEAD_BAND))
        limb->dead_band = FAULTY_DEAD_BAND;
    if (suffers(cuff, SLACK_CUFF))
        limb->slack_s = FAULTY_SLACK_S;
    return limb_flow_mmhg(limb, STEP_S, pumping && !suffers(cuff, BLOCKED_HOSE), opening);
}

static void sense(int cuff, double supply_noise_v)
{
    struct sensor *sensor = &sensors[cuff];
    double mmhg = limbs[cuff].air_mmhg + limb_pulse_mmhg(&limbs[cuff], steps * STEP_S);
    double lag_s = suffers(cuff, PINCHED_SENSOR_HOSE) ? PINCHED_HOSE_S
                   : suffers(cuff, LONG_HOSE)         ? METRE_OF_HOSE_S
                                                      : 0;

    sensor->hose_mmhg += (mmhg - sensor->hose_mmhg) * STEP_S / (STEP_S + lag_s);
    /* Both channels of a stuck sensor stay where they are, under their noise. */
    if (!suffers(cuff, STUCK_SENSOR)) {
        /* Behind a broken wire, the filter's capacitor feeds the pin. */
        sensor->static_v = suffers(cuff, OPEN_SENSOR)      ? sensor->level_v * PULL_DOWN_SHARE
                           : suffers(cuff, SHORTED_SENSOR) ? SUPPLY_V
                                                           : sensor_v(sensor->hose_mmhg);
        sensor->level_v += (sensor->static_v - sensor->level_v) * STEP_S / HIGH_PASS_S;
        sensor->pulse_v = PULSE_GAIN * (sensor->static_v - sensor->level_v);
    }
    feed(PULSE + cuff, SUPPLY_V / 2 + sensor->pulse_v + supply_noise_v);
    feed(STATIC + cuff, sensor->static_v);
}

void world_step(void)
{
    double time_s = steps * STEP_S;
    double flows_mmhg[2] = {flow_mmhg(0), flow_mmhg(1)};
    double supply_noise_v = 0;

    if (log_file && steps % STEPS_PER_LOG_ROW == 0) {
        fprintf(log_file, "%.1f,%.3f,%.3f\n", time_s, limbs[0].air_mmhg, limbs[1].air_mmhg);
        fflush(log_file);
    }
    if (fault_is_present(SUPPLY_NOISE, time_s))
        supply_noise_v = PULSE_GAIN * SENSOR_V_PER_MMHG * SUPPLY_NOISE_MMHG * gaussian();
    for (int cuff = 0; cuff < 2; cuff++) {
        limbs[cuff].air_mmhg += flows_mmhg[cuff] + on_bottle * flows_mmhg[!cuff];
        sense(cuff, supply_noise_v);
    }
    feed(ECG, ECG_SUPPLY_V / 2 + ECG_V_PER_MV * limb_ecg_mv(time_s));
    feed(MOUTH, sensor_v(MOUTH_MMHG));

    if (fault_strikes(RESET, time_s))
        chip_reset();
    if (fault_strikes(HANG, time_s))
        chip_hang();
    chip_run(STEP_S);
    steps++;
}
