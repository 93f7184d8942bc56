/* The cabin, the exhaust and the tilt as one impulse response: player/effects/impulse_response.py and tilt.py. */

#ifndef EB_IMPULSE_RESPONSE_H
#define EB_IMPULSE_RESPONSE_H

#include "pack.h"
#include "routing.h"

typedef struct {
    const eb_pack *pack;
    const eb_cabin *cabin;
    eb_exhaust exhaust;
    double rate_hz;
    eb_routing routing;   /* if it has one input and the pack has two outputs, it takes their mean */
    int32_t frames;       /* of the whole response, or 0 if it would do nothing */
    int32_t cabin_frames; /* at the output's rate */
    int32_t chain_frames; /* of the cabin and the exhaust, or 0 if they would do nothing */
    int32_t tilt_frames;  /* or 0 */
    int32_t room;         /* the floats that each path needs while it is designed */
} eb_response;

/* Work out the sizes, which is quick. The setup must be valid. */
eb_response eb_plan_response(const eb_pack *pack, const eb_setup *setup);

/* Write the taps of each path, `room` floats apart. `spare` is that long too. */
void eb_design_response(const eb_response *response, float *taps, float *spare);

#endif
