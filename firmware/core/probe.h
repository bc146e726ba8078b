/* Tells a stuck sensor from a cuff without a pulse, by letting out a puff of air.

   A stuck sensor still has the converter's noise, so equal counts prove nothing. If a pulse channel
   stays within 0.08 mmHg for 3 s of a hold (9 s while it clips), the valve opens until the pulse or
   the pressure moves, and the cuff is then topped up. No movement in 0.3 s is FAULT_SENSOR. A cuff
   without a pulse, as on a bottle or far above systolic pressure, gets a puff every 30 s, and dips
   by a few per cent. */
#ifndef PROBE_H
#define PROBE_H

#include "guard.h"

struct probe {
    fine_t smooth_pulse, anchor, from;
    steps_t still_thirds; /* of a step */
    steps_t open_for, until_allowed;
};

bool probe_sees_no_pulse(const struct probe *probe);

/* Call once a step, after `cuff_step`. In a hold it may open the valve, and then top up. */
enum fault probe_step(struct probe *probe, struct cuff *cuff, fine_t pulse);

#endif
