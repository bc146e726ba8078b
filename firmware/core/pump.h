/* Lets a pump run only as far as the sensor is known to follow it.

   It keeps a bound: the highest that the true pressure can be, given how long the pump has run.
   The pump is taken to give 40 mmHg/s at first, and later 1.25 times the steepest rise of its last
   run. It pauses at its target, and whenever:

   - the bound is 10 mmHg above the ceiling;
   - it has run for 4 s, and the cuff is no longer slack;
   - it has run for 2 s without a rise of 2 mmHg, or from below 15 mmHg for 6 s without one of 5;
   - the reading has fallen by 4 mmHg.

   A pause lasts until the reading stands still, usually 0.4 s. Then a reading that:

   - has risen is true. The bound returns to it, plus what was pumped since it last rose;
   - goes on rising lags behind the cuff, as behind a pinched hose: FAULT_LAG;
   - has not risen shows a stuck sensor, a blocked hose or a large leak: FAULT_NO_RISE;
   - has fallen was raised by a moving arm, so the pump tries again, three times at most. */
#ifndef PUMP_H
#define PUMP_H

#include "guard.h"

enum pump_stage { PUMP_IDLE, PUMP_RUN, PUMP_PAUSE };

struct pump {
    enum pump_stage stage;
    bool running;
    bool slack; /* the cuff may take in air for some seconds before it presses */
    bool rose;  /* in this run */
    uint8_t retries, idle_steps;
    steps_t run, without_rise;
    fine_t bound, rise_from;
    fine_t lead, peak_lead; /* the reading's rise in SLOW_STEPS of pumping */
    fine_t known_rate;
    struct creep creep;
};

/* Call once a step, after `cuff_step`. Sets `running`. */
enum fault pump_step(struct pump *pump, const struct cuff *cuff, pressure_t ceiling);

#endif
