/* A breakpoint envelope, whose future can be planned anew at any frame: player/events/envelope.py. */

#ifndef EB_ENVELOPE_H
#define EB_ENVELOPE_H

#include "pack.h"

enum { EB_MAX_POINTS = EB_MAX_HANDOVERS + 2 }; /* a start's RPM has the most */

/* Runs in straight lines from point to point, and holds its first and last values. */
typedef struct {
    int32_t count;
    struct {
        double frame, value;
    } points[EB_MAX_POINTS];
} eb_envelope;

typedef struct {
    double value, slope; /* at a frame, and for each frame after it */
} eb_line;

/* Forget every point, and have this value at this frame. */
static inline void eb_envelope_set(eb_envelope *envelope, double frame, double value) {
    envelope->count = 1;
    envelope->points[0].frame = frame;
    envelope->points[0].value = value;
}

/* Reach a value so many frames after the first point. */
static inline void eb_envelope_reach(eb_envelope *envelope, double after, double value) {
    envelope->points[envelope->count].frame = envelope->points[0].frame + after;
    envelope->points[envelope->count++].value = value;
}

/* Return the line that the envelope follows from a frame on, and shorten *frames to where that line ends. */
static inline eb_line eb_envelope_line(const eb_envelope *envelope, double frame, int32_t *frames) {
    int32_t next = envelope->count - 1;
    if (envelope->points[next].frame <= frame) return (eb_line){envelope->points[next].value, 0};
    for (next = 0; next < envelope->count - 1 && envelope->points[next].frame <= frame;) next++;
    double left = envelope->points[next].frame - frame, value = envelope->points[next].value;
    if (left < *frames) *frames = (int32_t)left + ((int32_t)left < left);
    if (next == 0) return (eb_line){value, 0};
    double since = frame - envelope->points[next - 1].frame, before = envelope->points[next - 1].value;
    double slope = (value - before) / (since + left);
    /* A line of one frame may be of any steepness, and the lanes past that frame would overflow an integer. */
    return (eb_line){before + slope * since, left > 1 ? slope : 0};
}

static inline double eb_envelope_at(const eb_envelope *envelope, double frame) {
    int32_t frames = 1;
    return eb_envelope_line(envelope, frame, &frames).value;
}

/* Forget every point, and go on from where the envelope is at this frame. Return that value. */
static inline double eb_envelope_replan(eb_envelope *envelope, double frame) {
    eb_envelope_set(envelope, frame, eb_envelope_at(envelope, frame));
    return envelope->points[0].value;
}

static inline double eb_line_at(eb_line line, int32_t at) { return line.value + line.slope * at; }
static inline int eb_line_is(eb_line line, double value) { return line.value == value && line.slope == 0; }

EB_INLINE vfloat v_line(eb_line line, vfloat at) {
    return v_madd(v_set((float)line.slope), at, v_set((float)line.value));
}

#endif
