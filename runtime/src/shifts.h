/* A change of gear, with a short cut of the load and a bang on an upshift: player/events/shifts.py. */

#ifndef EB_SHIFTS_H
#define EB_SHIFTS_H

#include "overlay_pool.h"
#include "tick.h"

typedef struct {
    eb_pool bangs;
    int32_t gear, engaged;                  /* the second is the last gear that was not neutral */
    double pulled, lifted, was_cut, banged; /* the last frame of each */
    double cut_until, lowest;               /* with the caller's lowest load in that cut */
    eb_envelope cut;                        /* the share of the load that is taken away */
} eb_shifts;

void eb_shifts_init(eb_shifts *shifts, eb_arena *arena, const eb_events *events, eb_sampler *sampler, uint32_t seed);
void eb_shifts_update(eb_shifts *shifts, const eb_tick *tick);

#endif
