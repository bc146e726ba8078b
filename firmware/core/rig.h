/* All that a board calls in the core. Call from one context, never from an interrupt.

   The core is freestanding C99, without heap or floating point, and is correct with a 16-bit int.
   A port to a new board must:

   1. provide the six functions of board.h, none of which may wait;
   2. put its converter's rate and scales in scales.h;
   3. call rig_init, then rig_receive for each byte and rig_sample for each sample;
   4. feed a hardware watchdog only after rig_sample;
   5. leave the pumps off and the valves open through any reset. */
#ifndef RIG_H
#define RIG_H

#include <stdint.h>

#include "scales.h"

void rig_init(void);
void rig_receive(uint8_t byte);

/* Samples are the core's only clock: feed the watchdog after this call and nowhere else. */
void rig_sample(const uint16_t counts[CHANNELS]);

#endif
