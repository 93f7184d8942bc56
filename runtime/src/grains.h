/* Reading a grain by crank angle: at the engine's speed, or at its own pitch beyond the recorded range. */

#ifndef EB_GRAINS_H
#define EB_GRAINS_H

#include "segment.h"

#define EB_LAST_ANGLE (1 + EB_CROSSFADE)

/* Fill in the places of a segment's frames from `first` to `stop`, counted from the frame in which the grain
 * starts. Its angle is `angle` at the first of them, and then moves `speed` times as fast as the crank's. */
void eb_place_grain(const eb_grain *grain, const eb_segment *segment, double angle, double speed, int32_t first,
                    int32_t stop, eb_places *places);

typedef struct {
    int32_t first, stop;
} eb_span;

/* Pitch-synchronous overlap-add, as in player/voices/psola.py. */
typedef struct {
    const eb_edge *edge;
    double ratio; /* of the speed that is played to the edge's */
} eb_psola;

/* Likewise for the pieces before each frame (side 0) or after it (side 1), with their fades as the gains.
 * `angle` is the cycle's at the start of the segment. Return the frames outside which all gains are 0. */
eb_span eb_place_pieces(const eb_grain *grain, const eb_segment *segment, eb_psola psola, double angle, int32_t side,
                        int32_t first, int32_t stop, eb_places *places);

#endif
