/* The sound's shape, as a gain for each speed and load: the Shaper of player/effects/shape.py. */

#ifndef EB_SHAPE_H
#define EB_SHAPE_H

#include "mix.h"
#include "segment.h"

typedef struct {
    const float *table;     /* or NULL */
    const float *now, *old; /* its rows for the newest cycle, and for the one that fades out */
} eb_shaper;

void eb_shaper_start_cycle(eb_shaper *shaper, int32_t row);
void eb_shaper_process(const eb_shaper *shaper, const eb_segment *segment, const eb_buses *sound);

#endif
