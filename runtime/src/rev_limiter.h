/* A loop of recorded bounces, which takes the place of the cycles: player/events/rev_limiter.py. */

#ifndef EB_REV_LIMITER_H
#define EB_REV_LIMITER_H

#include "sampler.h"
#include "tick.h"

typedef struct {
    eb_sampler *sampler;
    int32_t is_playing, gear;
    double rpm, held_until;
    eb_envelope gain, share; /* of the cycles, and how far the load is held open */
} eb_rev_limiter;

void eb_rev_limiter_init(eb_rev_limiter *limiter, eb_sampler *sampler);
void eb_rev_limiter_update(eb_rev_limiter *limiter, const eb_tick *tick);

#endif
