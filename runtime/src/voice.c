#include "voice.h"

#define SEED_STRIDE 16u

/* Frames of a segment whose load is one layer's, or lies between the same two. */
typedef struct {
    int32_t first, stop;
    int32_t lower, upper;         /* those layers, which may be the same */
    float share[EB_BLOCK_FLOATS]; /* of the upper one */
    int32_t point[EB_BLOCK_FLOATS];
    float past[EB_BLOCK_FLOATS]; /* how far the angle is from that point of a wave to the next */
} load_run;

void eb_voice_init(eb_voice *voice, eb_arena *arena, const eb_pack *pack, const eb_setup *setup) {
    voice->pack = pack;
    voice->rate_hz = setup->rate_hz;
    for (int32_t at = 0; at < pack->cycles.layer_count; at++) {
        eb_selector_init(&voice->selectors[at], arena, &pack->cycles.layers[at],
                         SEED_STRIDE * setup->seed + (uint32_t)at);
    }
}

int32_t eb_row(const eb_cycles *cycles, double speed) {
    return (int32_t)eb_clamp((speed - cycles->first_speed) / EB_SPEED_STEP + 0.5, 0, cycles->rows - 1);
}

void eb_voice_start_cycle(eb_voice *voice, double rpm, const eb_mix *mix) {
    const eb_cycles *cycles = &voice->pack->cycles;
    eb_cycle *cycle = &voice->cycles[voice->newest ^= 1];
    const eb_edge *edge = rpm < cycles->low.rpm ? &cycles->low : rpm > cycles->high.rpm ? &cycles->high : NULL;
    cycle->row = eb_row(cycles, cycle->speed = eb_log(cycle->rpm = rpm));
    if (edge) cycle->speed = eb_log(cycle->rpm = edge->rpm);
    cycle->psola = (eb_psola){edge, rpm / cycle->rpm};
    cycle->mix = *mix;
    for (int32_t at = 0; at < cycles->layer_count; at++) cycle->layers[at].grain = NULL;
}

/* Return twice a layer's number for its own load, and the odd number between two for a load between theirs. */
static int32_t load_class(const eb_cycles *cycles, float load) {
    int32_t lower = 0, last = cycles->layer_count - 1;
    while (lower < last && cycles->layers[lower + 1].load <= load) lower++;
    return 2 * lower + (lower < last && load > cycles->layers[lower].load);
}

static void find_run(const eb_cycles *cycles, const eb_segment *segment, int32_t first, load_run *run) {
    int32_t own = load_class(cycles, segment->lowest_load), stop = segment->frames;
    if (load_class(cycles, segment->highest_load) != own) {
        own = load_class(cycles, segment->load[first]);
        float low = cycles->layers[own / 2].load, high = cycles->layers[(own + 1) / 2].load;
        stop = first + 1;
        if (own % 2) stop = eb_segment_leave(segment, low, high, stop);
        while (stop < segment->frames && load_class(cycles, segment->load[stop]) == own) stop++;
    }
    run->first = first;
    run->stop = stop;
    run->lower = own / 2;
    run->upper = (own + 1) / 2;
}

static void locate_run(const eb_cycles *cycles, const eb_segment *segment, load_run *run) {
    float low = cycles->layers[run->lower].load, high = cycles->layers[run->upper].load;
    vfloat per_load = v_set(high > low ? 1 / (float)eb_max(high - low, 1e-9) : 0);
    vfloat origin = v_set((float)(segment->angle * EB_WAVE_POINTS));
    for (int32_t at = run->first, stop = run->stop; at < stop; at += EB_LANES) {
        v_store(run->share + at, v_clamp(v_mul(v_sub(v_load(segment->load + at), v_set(low)), per_load), 0, 1));
        vfloat position = v_madd(v_load(segment->turned + at), v_set(EB_WAVE_POINTS), origin);
        vint point = v_truncate(position);
        vi_store(run->point + at, vi_and(point, vi_set(EB_WAVE_POINTS - 1)));
        v_store(run->past + at, v_sub(position, v_from_int(point)));
    }
}

typedef struct {
    vfloat a, b, c, d;
} four_points;

EB_INLINE four_points gather(const float *wave, const int32_t *point) {
    four_points around = {v_load(wave + point[0]), v_load(wave + point[1]), v_load(wave + point[2]),
                          v_load(wave + point[3])};
    v_transpose(&around.a, &around.b, &around.c, &around.d);
    return around;
}

/* Return six times the cubic B-spline between b and c. */
EB_INLINE vfloat spline(four_points p, vfloat x) {
    vfloat three = v_set(3), outer = v_add(p.a, p.c);
    vfloat cube = v_madd(three, v_sub(p.b, p.c), v_sub(p.d, p.a)), square = v_sub(outer, v_add(p.b, p.b));
    vfloat inner = v_madd(v_madd(three, square, v_mul(cube, x)), x, v_mul(three, v_sub(p.c, p.a)));
    return v_madd(inner, x, v_madd(v_set(4), p.b, outer));
}

/* Add a wave, or a blend of two, at the gain `level + swell * fade_in`. */
EB_INLINE void add_wave(const float *lower, const float *upper, const load_run *run, const float *fade_in, float level,
                        float swell, float *out) {
    for (int32_t at = run->first, stop = run->stop; at < stop; at += EB_LANES) {
        four_points p = gather(lower, run->point + at);
        if (upper) {
            four_points q = gather(upper, run->point + at);
            vfloat share = v_load(run->share + at);
            p = (four_points){v_lerp(p.a, q.a, share), v_lerp(p.b, q.b, share), v_lerp(p.c, q.c, share),
                              v_lerp(p.d, q.d, share)};
        }
        vfloat gain = fade_in ? v_madd(v_load(fade_in + at), v_set(swell), v_set(level)) : v_set(level);
        v_store(out + at, v_madd(spline(p, v_load(run->past + at)), gain, v_load(out + at)));
    }
}

/* The averages of two cycles are in phase, so they crossfade at equal gain. */
static void add_average(const eb_cycles *cycles, const eb_cycle *cycle, const eb_segment *segment, const load_run *run,
                        float level, float swell, const eb_buses *out) {
    size_t load_floats = (size_t)cycle->mix.channels * EB_WAVE_FLOATS;
    const float *lower = cycles->waves + (size_t)(cycle->row * cycles->layer_count + run->lower) * load_floats;
    for (int32_t channel = 0; channel < cycle->mix.channels; channel++, lower += EB_WAVE_FLOATS) {
        float gain = cycle->mix.gain[channel] / 6, *bus = out->at[cycle->mix.bus[channel]];
        if (gain == 0) continue;
        const float *upper = run->upper == run->lower ? NULL : lower + load_floats;
        if (swell) add_wave(lower, upper, run, segment->fade_in, gain * level, gain * swell, bus);
        else add_wave(lower, upper, run, NULL, gain * level, 0, bus);
    }
}

static void select_grains(eb_voice *voice, const load_run *run) {
    const eb_cycles *cycles = &voice->pack->cycles;
    eb_cycle *cycle = &voice->cycles[voice->newest];
    const float *weights = cycles->weights + cycle->row * cycles->layer_count * cycles->layer_count;
    for (int32_t at = 0; at < cycles->layer_count; at++, weights += cycles->layer_count) {
        if (cycle->layers[at].grain || !(weights[run->lower] > 0 || weights[run->upper] > 0)) continue;
        const eb_grain *grain = cycle->layers[at].grain = eb_select_grain(&voice->selectors[at], cycle->speed);
        double step = grain->length * (1 + eb_abs(grain->bend)) * cycle->rpm / (EB_RPM_PER_CYCLE_HZ * voice->rate_hz);
        cycle->layers[at].kernel = eb_choose_kernel(voice->pack->kernels, step, voice->rate_hz);
    }
}

/* Grains are uncorrelated, so they crossfade at equal power, both in load and from cycle to cycle. */
EB_INLINE void weigh(const eb_segment *segment, const load_run *run, float lower, float upper, int32_t age,
                     int has_gains, float *gains) {
    vfloat level = v_set((float)age), swell = v_set(age ? -1.0f : 1.0f);
    for (int32_t at = run->first, stop = run->stop, is_fading = segment->is_fading; at < stop; at += EB_LANES) {
        vfloat power = v_lerp(v_set(lower), v_set(upper), v_load(run->share + at));
        if (is_fading) power = v_mul(power, v_madd(v_load(segment->fade_in + at), swell, level));
        vfloat gain = v_sqrt(v_max(power, v_set(0)));
        v_store(gains + at, has_gains ? v_mul(gain, v_load(gains + at)) : gain);
    }
}

static void read_grain(const eb_sound *residual, const eb_cycle *cycle, int32_t layer, eb_span span,
                       const eb_places *places, const eb_buses *out) {
    for (int32_t channel = 0; channel < cycle->mix.channels; channel++) {
        float gain = cycle->mix.gain[channel] * residual->gain[channel];
        const int16_t *samples = residual->samples[channel] + (int32_t)cycle->layers[layer].grain->start;
        if (gain == 0) continue;
        eb_interpolate(&cycle->layers[layer].kernel, samples, places, gain, out->at[cycle->mix.bus[channel]],
                       span.first, span.stop);
    }
}

/* `age` is 0 for the newest cycle, and 1 for the one that fades out. */
static void add_grains(const eb_cycles *cycles, const eb_cycle *cycle, int32_t age, const eb_segment *segment,
                       const load_run *run, const eb_buses *out) {
    const float *weights = cycles->weights + cycle->row * cycles->layer_count * cycles->layer_count;
    double angle = segment->angle + age;
    eb_places places;
    for (int32_t at = 0; at < cycles->layer_count; at++, weights += cycles->layer_count) {
        const eb_grain *grain = cycle->layers[at].grain;
        float lower = weights[run->lower], upper = weights[run->upper];
        if (!grain || !(lower > 0 || upper > 0)) continue;
        if (!cycle->psola.edge) {
            eb_place_grain(grain, segment, angle + segment->turned[run->first], 1, run->first, run->stop, &places);
            weigh(segment, run, lower, upper, age, 0, places.gain);
            read_grain(&cycles->residual, cycle, at, (eb_span){run->first, run->stop}, &places, out);
        }
        for (int32_t side = 0; cycle->psola.edge && side < 2; side++) {
            eb_span heard = eb_place_pieces(grain, segment, cycle->psola, angle, side, run->first, run->stop, &places);
            if (heard.first >= heard.stop) continue;
            weigh(segment, run, lower, upper, age, 1, places.gain);
            read_grain(&cycles->residual, cycle, at, heard, &places, out);
        }
    }
}

void eb_voice_render(eb_voice *voice, const eb_segment *segment, const eb_buses *out, int is_heard) {
    const eb_cycles *cycles = &voice->pack->cycles;
    const eb_cycle *newest = &voice->cycles[voice->newest], *old = &voice->cycles[!voice->newest];
    load_run run;
    for (int32_t first = 0; first < segment->frames; first = run.stop) {
        find_run(cycles, segment, first, &run);
        select_grains(voice, &run);
        for (int32_t bus = 0; bus < out->count; bus++) { /* this also clears what the run before wrote past its end */
            for (int32_t at = first, stop = run.stop; at < stop; at += EB_LANES) v_store(out->at[bus] + at, v_set(0));
        }
        if (!is_heard) continue;
        locate_run(cycles, segment, &run);
        add_average(cycles, newest, segment, &run, !segment->is_fading, (float)segment->is_fading, out);
        add_grains(cycles, newest, 0, segment, &run, out);
        if (!segment->is_fading) continue;
        add_average(cycles, old, segment, &run, 1, -1, out);
        add_grains(cycles, old, 1, segment, &run, out);
    }
}
