#include "segment.h"

/* player/stream.py says why these have their values. */
#define GLIDE_S 0.015
#define GLIDE_TOLERANCE 1e-6

void eb_decay_init(eb_decay *decay, double rate_hz) {
    double lag = 0;
    for (int32_t at = 0; at < EB_BLOCK_FLOATS; at++) {
        double gap = eb_exp((at + 1) / (-GLIDE_S * rate_hz));
        if (at <= EB_BLOCK) decay->gap[at] = gap, decay->lag[at] = lag;
        decay->gap_floats[at] = (float)gap;
        decay->lag_floats[at] = (float)lag;
        lag += gap - 1;
    }
}

void eb_glide_settle(eb_glide *glide, const eb_decay *decay, int32_t *frames) {
    double size = eb_abs(glide->gap);
    if (size * decay->gap[0] < GLIDE_TOLERANCE) glide->gap = 0;
    else
        while (size * decay->gap[*frames - 1] < GLIDE_TOLERANCE) --*frames;
}

/* The crank's angle is the sum of a glide, which has a closed form. */
static void turn_gliding(eb_segment *segment, double per_rpm, double end) {
    const eb_decay *decay = segment->steering.decay;
    double gap = segment->steering.rpm.gap * per_rpm, speed = segment->steering.rpm.target * per_rpm + gap;
    int32_t frames = segment->frames;
    if (segment->angle + speed * frames + gap * decay->lag[frames] >= end) {
        for (int32_t below = 0; frames - below > 1;) {
            int32_t middle = (below + frames) / 2;
            int has_ended = segment->angle + speed * middle + gap * decay->lag[middle] >= end;
            frames = has_ended ? middle : frames;
            below = has_ended ? below : middle;
        }
    }
    segment->frames = frames;
    segment->next_angle = segment->angle + speed * frames + gap * decay->lag[frames];
    vfloat count = v_ramp(), speeds = v_set((float)speed), gaps = v_set((float)gap);
    for (int32_t at = 0; at < frames + EB_LANES; at += EB_LANES, count = v_add(count, v_set(EB_LANES))) {
        v_store(segment->turned + at, v_madd(speeds, count, v_mul(gaps, v_load(decay->lag_floats + at))));
    }
}

static void turn_steered(eb_segment *segment, double per_rpm, double end) {
    const eb_steering steering = segment->steering;
    double turned = 0;
    int32_t at = 0;
    do {
        segment->turned[at] = (float)turned;
        turned += eb_crank_rpm(&steering, at) * per_rpm;
    } while (++at < segment->frames && segment->angle + turned < end);
    segment->frames = at;
    segment->next_angle = segment->angle + turned;
    v_store(segment->turned + at, v_set((float)turned));
}

static void load_gliding(eb_segment *segment) {
    const float *decay = segment->steering.decay->gap_floats;
    vfloat target = v_set((float)segment->steering.load.target), gap = v_set((float)segment->steering.load.gap);
    for (int32_t at = 0; at < segment->frames + EB_LANES; at += EB_LANES) {
        v_store(segment->load + at, v_madd(gap, v_load(decay + at), target));
    }
    float first = segment->load[0], last = segment->load[segment->frames - 1];
    segment->lowest_load = first < last ? first : last;
    segment->highest_load = first < last ? last : first;
}

/* In doubles, so that a load which is steered to a layer's is exactly that layer's. */
static void load_steered(eb_segment *segment) {
    const eb_steering steering = segment->steering;
    float lowest = 1, highest = 0;
    for (int32_t at = 0; at < segment->frames; at++) {
        float load = segment->load[at] = (float)eb_heard_load(&steering, at);
        lowest = lowest < load ? lowest : load;
        highest = highest > load ? highest : load;
    }
    v_store(segment->load + segment->frames, v_set(lowest));
    segment->lowest_load = lowest;
    segment->highest_load = highest;
}

void eb_segment_turn(eb_segment *segment, double rate_hz) {
    const eb_steering *steering = &segment->steering;
    int is_free = eb_line_is(steering->share, 0);
    segment->is_fading = segment->angle < EB_CROSSFADE;
    segment->is_stalling = !is_free || steering->rpm.target + steering->rpm.gap < EB_SLOWEST_RPM ||
                           eb_glide_at(steering->rpm, steering->decay, segment->frames) < EB_SLOWEST_RPM;
    double per_rpm = 1 / (EB_RPM_PER_CYCLE_HZ * rate_hz), end = segment->is_fading ? EB_CROSSFADE : 1;
    if (segment->is_stalling) turn_steered(segment, per_rpm, end);
    else turn_gliding(segment, per_rpm, end);
    if (is_free && eb_line_is(steering->opened, 0) && eb_line_is(steering->cut, 0)) load_gliding(segment);
    else load_steered(segment);
    if (!segment->is_fading) return;
    vfloat first = v_set((float)(segment->angle / EB_CROSSFADE)), per_cycle = v_set((float)(1 / EB_CROSSFADE));
    for (int32_t at = 0; at < segment->frames; at += EB_LANES) {
        vfloat share = v_min(v_madd(v_load(segment->turned + at), per_cycle, first), v_set(1));
        v_store(segment->fade_in + at, v_smoothstep(share));
    }
    v_store(segment->fade_in + segment->frames, v_set(1));
}

int32_t eb_segment_find(const eb_segment *segment, double turned, int32_t first, int32_t stop) {
    if (first == stop || segment->turned[stop - 1] < turned) return stop;
    while (first < stop) {
        int32_t middle = (first + stop) / 2;
        if (segment->turned[middle] < turned) first = middle + 1;
        else stop = middle;
    }
    return stop;
}

int32_t eb_segment_leave(const eb_segment *segment, float low, float high, int32_t first) {
    for (; first + EB_LANES <= segment->frames; first += EB_LANES) {
        vfloat load = v_load(segment->load + first), room = v_min(v_sub(load, v_set(low)), v_sub(v_set(high), load));
        if (v_any_over(v_set(1e-6f), room)) break;
    }
    return first;
}
