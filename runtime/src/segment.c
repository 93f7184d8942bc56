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

/* The crank's speed, in cycles for each frame, where its sum has a closed form: a line, plus a glide's decay. */
typedef struct {
    double first, rise, gap;
} crank_speed;

static double turned_by(crank_speed speed, const eb_decay *decay, int32_t frames) {
    return (speed.first + speed.rise * 0.5 * (frames - 1)) * frames + speed.gap * decay->lag[frames];
}

static void turn_by_formula(eb_segment *segment, crank_speed speed, double end) {
    const eb_decay *decay = segment->steering.decay;
    int32_t frames = segment->frames;
    if (segment->angle + turned_by(speed, decay, frames) >= end) {
        for (int32_t below = 0; frames - below > 1;) {
            int32_t middle = (below + frames) / 2;
            int has_ended = segment->angle + turned_by(speed, decay, middle) >= end;
            frames = has_ended ? middle : frames;
            below = has_ended ? below : middle;
        }
    }
    segment->frames = frames;
    segment->next_angle = segment->angle + turned_by(speed, decay, frames);
    eb_line mean = {speed.first - speed.rise / 2, speed.rise / 2};
    vfloat count = v_ramp(), gap = v_set((float)speed.gap);
    for (int32_t at = 0; at < frames + EB_LANES; at += EB_LANES, count = v_add(count, v_set(EB_LANES))) {
        v_store(segment->turned + at, v_madd(v_line(mean, count), count, v_mul(gap, v_load(decay->lag_floats + at))));
    }
}

static void turn_by_frame(eb_segment *segment, double per_rpm, double end) {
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

EB_INLINE vfloat gliding(eb_glide glide, const eb_decay *decay, int32_t at) {
    return v_madd(v_set((float)glide.gap), v_load(decay->gap_floats + at), v_set((float)glide.target));
}

static void load_gliding(eb_segment *segment) {
    const eb_glide load = segment->steering.load;
    const eb_decay *decay = segment->steering.decay;
    for (int32_t at = 0, stop = segment->frames + EB_LANES; at < stop; at += EB_LANES) {
        v_store(segment->load + at, gliding(load, decay, at));
    }
    float first = segment->load[0], last = segment->load[segment->frames - 1];
    segment->lowest_load = first < last ? first : last;
    segment->highest_load = first < last ? last : first;
}

/* A whole share gives exactly `own`, so that a load which is steered to a layer's is that layer's. */
EB_INLINE vfloat steered(vfloat given, eb_line own, eb_line share, vfloat count) {
    return eb_line_is(share, 1) ? v_line(own, count) : v_lerp(given, v_line(own, count), v_line(share, count));
}

static void load_steered(eb_segment *segment) {
    const eb_steering own = segment->steering;
    vfloat count = v_ramp(), lowest = v_set(1), highest = v_set(0);
    for (int32_t at = 0; at < segment->frames + EB_LANES; at += EB_LANES, count = v_add(count, v_set(EB_LANES))) {
        vfloat load = steered(gliding(own.load, own.decay, at), own.own_load, own.share, count);
        load = steered(steered(load, (eb_line){1, 0}, own.opened, count), (eb_line){0, 0}, own.cut, count);
        v_store(segment->load + at, load = v_clamp(load, 0, 1));
        lowest = v_min(lowest, load);
        highest = v_max(highest, load);
    }
    float lanes[2][EB_LANES];
    v_store(lanes[0], v_min(lowest, v_reverse(lowest)));
    v_store(lanes[1], v_max(highest, v_reverse(highest)));
    segment->lowest_load = (float)eb_min(lanes[0][0], lanes[0][1]);
    segment->highest_load = (float)eb_max(lanes[1][0], lanes[1][1]);
}

void eb_segment_stall(const eb_segment *segment, float *samples) {
    const eb_steering own = segment->steering;
    vfloat count = v_ramp();
    for (int32_t at = 0; at < segment->frames; at += EB_LANES, count = v_add(count, v_set(EB_LANES))) {
        vfloat rpm = steered(gliding(own.rpm, own.decay, at), own.own_rpm, own.share, count);
        vfloat gain = v_clamp(v_mul(rpm, v_set((float)(1 / EB_SLOWEST_RPM))), 0, 1);
        v_store(samples + at, v_mul(v_load(samples + at), gain));
    }
}

static void turn(eb_segment *segment, double per_rpm, double end) {
    const eb_steering *own = &segment->steering;
    int is_free = eb_line_is(own->share, 0), is_taken = eb_line_is(own->share, 1) && eb_line_is(own->spin, 0);
    double given[2] = {eb_glide_at(own->rpm, own->decay, 0), eb_glide_at(own->rpm, own->decay, segment->frames - 1)};
    double taken[2] = {own->own_rpm.value, eb_line_at(own->own_rpm, segment->frames - 1)};
    const double *one = is_taken ? taken : given, *other = is_free ? given : taken;
    double lowest = eb_min(eb_min(one[0], one[1]), eb_min(other[0], other[1]));
    segment->is_stalling = lowest < EB_SLOWEST_RPM;
    crank_speed speed = {EB_SLOWEST_RPM * per_rpm, 0, 0};
    if (!(is_free || is_taken) || (segment->is_stalling && eb_max(one[0], one[1]) > EB_SLOWEST_RPM)) {
        turn_by_frame(segment, per_rpm, end);
        return;
    }
    if (!segment->is_stalling && is_taken) speed = (crank_speed){taken[0] * per_rpm, own->own_rpm.slope * per_rpm, 0};
    if (!segment->is_stalling && is_free) {
        speed = (crank_speed){(own->rpm.target + own->rpm.gap) * per_rpm, 0, own->rpm.gap * per_rpm};
    }
    turn_by_formula(segment, speed, end);
}

void eb_segment_turn(eb_segment *segment, double rate_hz) {
    const eb_steering *own = &segment->steering;
    segment->is_fading = segment->angle < EB_CROSSFADE;
    turn(segment, 1 / (EB_RPM_PER_CYCLE_HZ * rate_hz), segment->is_fading ? EB_CROSSFADE : 1);
    if (eb_line_is(own->share, 0) && eb_line_is(own->opened, 0) && eb_line_is(own->cut, 0)) load_gliding(segment);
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
