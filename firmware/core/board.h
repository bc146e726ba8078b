/* All that the core asks of a board. No call may wait. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stdint.h>

/* An opening is in ten-thousandths of the valve's full flow. */
#define VALVE_CLOSED 0u
#define VALVE_OPEN 10000u

void board_set_pump(uint8_t cuff, bool running);
void board_set_valve(uint8_t cuff, uint16_t opening);

/* Queues all of the bytes, or none if they do not fit. */
void board_send(const uint8_t *bytes, uint8_t length);

/* A flag that survives a reset, which opening the port causes on many boards. It is set from
   INFLATE until the rest is over, and a rig that starts with it set rests both cuffs for 30 s.
   It is offered every step, so store only a change. */
bool board_load_rest_flag(void);
void board_store_rest_flag(bool set);

bool board_has_mouth_sensor(void);

#endif
