/* The figures of the bench's parts, each with an option of its name. They hold for both cuffs. */
#ifndef PARTS_H
#define PARTS_H

#include <stdbool.h>

enum part {
    PUMP_SPEED, /* times the nominal pump */
    PUMP_STALLS_MMHG,
    VALVE_SPEED, /* times the nominal valve */
    VALVE_DEAD_BAND, /* as a share of the opening */
    VALVE_HYSTERESIS, /* likewise */
    SLACK_S, /* how long a pump runs before its cuff presses */
    SOFTNESS, /* how much more an empty cuff stretches than a full one */
    LEAK_S, /* a time constant */
    PULSE_SIZE, /* times the nominal pulse */
    SENSOR_OFFSET_MMHG,
    NOISE_COUNTS, /* root mean square */
    PARTS,
};

struct part_figure {
    const char *name;
    double value, lowest, highest;
};

extern struct part_figure parts[PARTS];

/* False if the text is no number within the part's range. */
bool part_set(enum part part, const char *text);

#endif
