/* One cuff's limits. A guard only watches, so no command can restart its timers.

   Any firmware must raise these faults, whether or not it streams. The first is kept, and SENSOR
   comes before another of the same moment. A further INFLATE or VENT restarts no timer. Where noise
   could upset a rule, it takes the reading after a low-pass filter of 80 ms. A reading moves
   "steadily" if each mean over 0.2 s differs from the last by 0.2 mmHg, which no pulse keeps up.

   CEILING      A cuff is above the ceiling for 20 ms.
   TIME         A cuff that is not yet venting has been in use for 175 s, which leaves 5 s to vent.
   KEEP_ALIVE   A valve is closed or bleeding, and the keep-alive timer reaches 1.5 s.
   NO_RISE      The reading does not follow the pump: see pump.h.
   LEAK         A hold needs a third top-up within 30 s. Or the reading sinks steadily for 1.6 s
                after a bleed has shut its valve.
   SENSOR       For 20 ms, a static channel is in the top 64th of its scale. Or, unless its cuff is
                vented, it is more than 12 mmHg below zero, or is below its filtered value by
                20 mmHg plus a 16th of that value (plus half, unless the valve is shut). Or it fails
                the test of probe.h, or falls below 15 mmHg while it is pumped.
   NOT_VENTING  A cuff is still above 15 mmHg after 5 s of venting, or after 10 s if it has lost
                seven eighths of its pressure.
   LAG          The reading rises steadily for 1.6 s after the pump has stopped. Or it sinks as under
                LEAK, in a bleed that stood still before.
   STALLED      In 9 s of a bleed, the lowest pressure has fallen by less than 8 mmHg and by less
                than the ramp does in 2 s. Without a pulse, this is reported as SENSOR. */
#ifndef GUARD_H
#define GUARD_H

#include "cuff.h"
#include "gauge.h"

/* Numbered as on the wire. */
enum fault {
    NO_FAULT,
    FAULT_CEILING,
    FAULT_TIME,
    FAULT_KEEP_ALIVE,
    FAULT_NO_RISE,
    FAULT_LEAK,
    FAULT_SENSOR,
    FAULT_NOT_VENTING,
    FAULT_LAG,
    FAULT_STALLED,
};

#define STALL_MARKS 9

/* A bleed's lowest pressure so far, as it was at each of the last seconds. */
struct stall {
    pressure_t marks[STALL_MARKS];
    pressure_t lowest, needed;
    uint8_t next_mark;
    bool marks_are_full;
    steps_t until_mark;
};

/* Each timer tells how long its condition has lasted without a break. */
struct guard {
    steps_t above_ceiling, in_use, off_scale, dropped, venting;
    steps_t since_last_top_up, since_top_up_before;
    pressure_t vented_from;
    bool topping_up;
    struct stall stall;
    struct creep sinking;
};

/* Call once a step, after `cuff_step`. */
enum fault guard_step(struct guard *guard, const struct cuff *cuff, struct reading reading,
                      pressure_t ceiling);

#endif
