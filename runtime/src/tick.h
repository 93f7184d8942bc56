/* The engine's state at one step of the control rate: player/events/controls.py. */

#ifndef EB_TICK_H
#define EB_TICK_H

#include <stdint.h>

#define EB_TICK_S 0.01
#define EB_OVERRUN_LOAD 0.2 /* these two are the thresholds of samplebank/lifts.py */
#define EB_PULL_LOAD 0.5

typedef struct {
    double frame; /* since the player began */
    double rpm, load;
    int32_t gear;
    int32_t running; /* 0 from when the ignition goes off until the start has handed over */
    int32_t limiter;
} eb_tick;

#endif
