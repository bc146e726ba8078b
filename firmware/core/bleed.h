/* The valve opening that lowers a pressure along a ramp, too slowly to cancel the pulse.

   A valve with a dead band lets nothing out at first. If the pressure stands, the valve is opened
   steadily until it falls. That gives the dead band roughly, and a faster loop, which fades within
   seconds, refines it.

   The search begins once the pressure has stood for 1.25 s plus the time that the ramp needs for
   1.5 mmHg. It opens the valve by 20 % a second until the pressure has fallen by 3 mmHg. So such a
   bleed starts with a pause and a drop of about 5 mmHg.

   Any bleed starts at the rate times the valve's relative speed, and takes some 10 s to correct
   that. So begin 20 mmHg above the range that matters. */
#ifndef BLEED_H
#define BLEED_H

#include "pressure.h"

struct bleed {
    uint16_t rate_tenths_per_s;
    uint16_t opening;
    fine_t ramp, smooth_error, smoothing_sum, error_sum;
    fine_t mark, due; /* where the pressure was, and how far it should have fallen since */
    bool seeking;
    int32_t dead_band_sum; /* the dead band as an opening, times STEPS_PER_S */
    steps_t haste_left;
};

void bleed_start(struct bleed *bleed, const struct pressure *pressure, uint16_t rate_tenths_per_s);

bool bleed_has_reached(const struct bleed *bleed, const struct pressure *pressure, pressure_t target);

/* The opening for the next step. The pressure must be at least 15 mmHg. */
uint16_t bleed_step(struct bleed *bleed, const struct pressure *pressure);

#endif
