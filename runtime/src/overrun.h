/* What follows a lift of the throttle, which is pops and a blow-off: player/events/overrun.py. */

#ifndef EB_OVERRUN_H
#define EB_OVERRUN_H

#include "overlay_pool.h"
#include "tick.h"

typedef struct {
    const eb_events *events;
    eb_pool pops, blow_offs;
    int32_t has_pulled;
    double since_lift_s; /* negative while there is no lift */
    double due, boost;   /* the wait for the next pop, in expected pops, and the turbo's pressure */
    uint32_t random;
} eb_overrun;

void eb_overrun_init(eb_overrun *overrun, eb_arena *arena, const eb_events *events, eb_sampler *sampler, uint32_t seed);
void eb_overrun_update(eb_overrun *overrun, const eb_tick *tick);

#endif
