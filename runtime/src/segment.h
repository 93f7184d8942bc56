/* A segment: a run of frames within one engine cycle, in which every control follows one formula.
 *
 * A grain's position must be right to a thousandth of a frame after hours of play, which a float cannot hold.
 * So the crank angle is a double at the segment's start, and the vectors hold only how far it has turned since.
 */

#ifndef EB_SEGMENT_H
#define EB_SEGMENT_H

#include "envelope.h"
#include "maths.h"

#define EB_CROSSFADE 0.2 /* the share of a cycle in which it takes over from the one before */

/* An exponential approach to a target, as SmoothedControl of player/stream.py makes. */
typedef struct {
    double target, gap; /* the gap is that of the frame before the segment */
} eb_glide;

/* Tables of a glide with a gap of 1, by the frame of a segment. */
typedef struct {
    double gap[EB_BLOCK + 1];
    double lag[EB_BLOCK + 1]; /* the sum of the gaps before that frame, less the frame's number */
    float gap_floats[EB_BLOCK_FLOATS], lag_floats[EB_BLOCK_FLOATS];
} eb_decay;

/* The caller's controls, and how the events steer them. */
typedef struct {
    const eb_decay *decay;
    eb_glide rpm, load;
    eb_line share, own_rpm, own_load; /* how far a start or a stop has taken over, and with what */
    eb_line spin;                     /* is added to the RPM of the crank alone */
    eb_line opened, cut;              /* the shares of the load that the rev limiter and a shift take */
} eb_steering;

typedef struct {
    eb_steering steering;
    double frame; /* since the player began */
    int32_t frames;
    int32_t is_fading, is_stalling;  /* whether the cycle is in its crossfade, and whether the RPM may be under 200 */
    double angle, next_angle;        /* in cycles, at the first frame and after the last */
    float lowest_load, highest_load; /* or a little beyond them */
    float turned[EB_BLOCK_FLOATS];   /* the angle at each frame, less that at the first */
    float load[EB_BLOCK_FLOATS];
    float fade_in[EB_BLOCK_FLOATS]; /* only while fading */
} eb_segment;

void eb_decay_init(eb_decay *decay, double rate_hz);

/* End a glide that has all but arrived, or else shorten *frames to where it will have. */
void eb_glide_settle(eb_glide *glide, const eb_decay *decay, int32_t *frames);

/* Fill in a segment that has its steering, frame, frames and angle. It is shortened to end with the crossfade
 * or the cycle. */
void eb_segment_turn(eb_segment *segment, double rate_hz);

/* Fade the sound of an engine that turns too slowly for the voice. */
void eb_segment_stall(const eb_segment *segment, float *samples);

/* Return the first frame from `first` on at which the crank has turned so far, or else `stop`. */
int32_t eb_segment_find(const eb_segment *segment, double turned, int32_t first, int32_t stop);

/* Return a frame from `first` on, before which every load is over `low` and under `high`. It is at most a vector
 * short of the last such frame. */
int32_t eb_segment_leave(const eb_segment *segment, float low, float high, int32_t first);

static inline double eb_glide_at(eb_glide glide, const eb_decay *decay, int32_t at) {
    return glide.target + glide.gap * decay->gap[at];
}

static inline double eb_lerp(double from, double to, double share) { return from + share * (to - from); }

static inline double eb_heard_rpm(const eb_steering *steering, int32_t at) {
    double given = eb_glide_at(steering->rpm, steering->decay, at);
    return eb_clamp(eb_lerp(given, eb_line_at(steering->own_rpm, at), eb_line_at(steering->share, at)), 0,
                    EB_FASTEST_RPM);
}

static inline double eb_crank_rpm(const eb_steering *steering, int32_t at) {
    return eb_clamp(eb_heard_rpm(steering, at) + eb_line_at(steering->spin, at), EB_SLOWEST_RPM, EB_FASTEST_RPM);
}

/* The load before the rev limiter and the shifts have had their share. */
static inline double eb_running_load(const eb_steering *steering, int32_t at) {
    double given = eb_glide_at(steering->load, steering->decay, at);
    return eb_clamp(eb_lerp(given, eb_line_at(steering->own_load, at), eb_line_at(steering->share, at)), 0, 1);
}

static inline double eb_heard_load(const eb_steering *steering, int32_t at) {
    double opened = eb_lerp(eb_running_load(steering, at), 1, eb_line_at(steering->opened, at));
    return eb_lerp(opened, 0, eb_line_at(steering->cut, at));
}

#endif
