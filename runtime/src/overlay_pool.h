/* Choosing among the clips of one kind: player/events/selection.py. */

#ifndef EB_OVERLAY_POOL_H
#define EB_OVERLAY_POOL_H

#include "arena.h"
#include "maths.h"
#include "sampler.h"

typedef struct {
    double speed, time, uses; /* the first two are in units of cost */
} eb_candidate;

typedef struct {
    const eb_overlays *kind;
    eb_sampler *sampler;
    eb_candidate *candidates;
    int32_t last, side;
    uint32_t random;
} eb_pool;

void eb_pool_init(eb_pool *pool, eb_arena *arena, const eb_overlays *kind, eb_sampler *sampler, uint32_t seed);

/* Return a clip that came in a state near to this one, and never the same one twice running. */
const eb_overlay *eb_pool_select(eb_pool *pool, double rpm, double since_lift_s);

void eb_pool_play(eb_pool *pool, const eb_overlay *overlay, double frame, double gain, eb_owner owner);

static inline double eb_log_time(double since_lift_s) { return eb_log(since_lift_s + 0.2); }

#endif
