/* The start and the stop: player/events/ignition.py. While either lasts, it sets the speed and the load. */

#ifndef EB_IGNITION_H
#define EB_IGNITION_H

#include "sampler.h"
#include "tick.h"

typedef enum { EB_NEW, EB_OFF, EB_STARTING, EB_RUNNING } eb_ignition_state;

typedef struct {
    eb_ignition_state state;
    double handed_over, settled, caught, stalled, clip_first; /* frames */
    double flare_rpm;
    eb_sampler *sampler;
    const eb_matched_clip *start;        /* the one that is playing */
    int32_t next_start, next_handover;   /* the starts play in turn */
    int32_t stops[EB_MAX_MATCHED_CLIPS]; /* their numbers, with the one that played last at the end */
    eb_envelope gain;                    /* of the cycles */
    eb_envelope share, rpm, load, spin;  /* as in eb_steering */
    eb_envelope needle;                  /* the share of that RPM that a tachometer shows, which is less in a clip */
} eb_ignition;

void eb_ignition_init(eb_ignition *ignition, eb_sampler *sampler);

/* Act on a tick that has the caller's speed and load, at which the crank is at `angle`. Return whether the
 * engine runs on its cycles. */
int32_t eb_ignition_update(eb_ignition *ignition, const eb_tick *tick, int is_on, double angle);

#endif
