/* Making a convolver ready: its partitions' sizes, its arrays, and the response's spectra. */

#include "convolver.h"

#include "arena.h"
#include "maths.h"
#include "simd.h"

#define ARRAY(offset) eb_convolver_array(convolver, offset)

/* The most power gain that a band may lose: -100 dB, of a response that keeps the engine's loudness. */
#define NEGLIGIBLE 1e-10

enum {
    LONGEST_HEAD = 24, /* partitions. Up to here, their products cost less than a tail's transforms would */
    LONGEST_TAIL = 32, /* partitions with treble. Past this, longer partitions cost less */
    MOST_PASSES = 7,   /* which keeps the head's partitions, and the time of one pass, within reason */
    RING_BINS = 4,     /* the input's ring holds the tail's window, a hop and a block */
    TWIDDLES_PER_BIN = 3,
    PRODUCT_COST = 2, /* the measured times of one product in a band, and of the rest of its work for one output */
    BAND_COST = 3
};

static eb_stage plan_stage(int32_t passes, int is_tail, int32_t frames) {
    /* The tail's hop is short of its bins, which leaves room for its partitions to fade into each other. */
    int32_t bins = 1 << 2 * passes, hop = is_tail ? bins / 8 * 7 : bins;
    return (eb_stage){bins, passes, hop, (frames + hop - 1) / hop, 0, 0, 0, 0};
}

static uint32_t take(eb_arena *arena, int64_t floats) {
    uint32_t offset = (uint32_t)arena->used;
    EB_TAKE(arena, float, floats);
    return offset;
}

/* Make sure of so many floats from an offset on. */
static void overlay(eb_arena *arena, uint32_t offset, int64_t floats) {
    eb_arena other = {NULL, offset};
    take(&other, floats);
    if (other.used > arena->used) arena->used = other.used;
}

uint64_t eb_convolver_plan(eb_convolver *convolver, eb_routing routing, int32_t frames, int32_t treble_frames,
                           int32_t room) {
    eb_stage *head = &convolver->head, *tail = &convolver->tail;
    convolver->routing = routing;
    *head = plan_stage(EB_HEAD_PASSES, 0, frames);
    *tail = plan_stage(EB_HEAD_PASSES, 1, 0);
    if (head->partitions > LONGEST_HEAD) {
        do *tail = plan_stage(tail->passes + 1, 1, frames);
        while (treble_frames > LONGEST_TAIL * tail->hop && tail->passes < MOST_PASSES);
        tail->partitions -= 2;
        head->partitions = 2 * tail->hop / EB_BLOCK;
    }
    convolver->mask = (uint32_t)(RING_BINS * tail->bins - 1);

    /* The arrays begin on cache lines. A copy at another address may lose that, and is then only slower. */
    uint32_t padding = eb_to_cache_line(convolver);
    eb_arena arena = {NULL, padding};
    EB_TAKE(&arena, eb_convolver, 1);
    convolver->twiddles = take(&arena, TWIDDLES_PER_BIN * tail->bins);
    convolver->earlier = take(&arena, routing.outputs * 2 * EB_BLOCK);
    convolver->spectra = take(&arena, 3 * 2 * tail->bins);
    convolver->input = take(&arena, routing.inputs * (RING_BINS * tail->bins + EB_LANES));
    convolver->output = take(&arena, routing.outputs * 2 * tail->bins);
    for (int at = 0; at < 2; at++) {
        eb_stage *stage = at ? tail : head;
        stage->bands = take(&arena, stage->bins / EB_BAND_BINS * (int32_t)(sizeof(eb_band) / sizeof(float)));
    }
    convolver->spare = head->response = take(&arena, routing.paths * head->partitions * 2 * head->bins);
    tail->response = take(&arena, routing.paths * tail->partitions * 2 * tail->bins);
    overlay(&arena, convolver->spare, room);
    convolver->taps = head->history = take(&arena, routing.inputs * head->partitions * 2 * head->bins);
    tail->history = take(&arena, routing.inputs * tail->partitions * 2 * tail->bins);
    overlay(&arena, convolver->taps, (int64_t)routing.paths * room);
    return arena.used - padding + EB_CACHE_LINE;
}

/* A pass's twiddles begin at 6 * ways, and have three powers for each four ways. The first pass's begin at 0. */
static void make_twiddles(float *twiddles, int32_t bins) {
    for (int32_t ways = 1; ways < bins; ways *= 4) {
        for (int32_t way = 0; way < eb_imax(ways, EB_LANES); way++) {
            float *to = twiddles + 6 * ((ways & ~3) + (way & ~3)) + way % EB_LANES;
            for (int32_t power = 1; power < 4; power++, to += 2 * EB_LANES) {
                double turns = power * (way % ways + 0.25) / (4 * ways);
                to[0] = (float)eb_cos_turns(turns);
                to[EB_LANES] = (float)eb_sin_turns(turns);
            }
        }
    }
}

/* The scale is that of the inverse transform. The smallest parts are dropped, lest their products be subnormal. */
static void scale_band(float *to, const float *from, float scale) {
    for (int32_t at = 0; at < EB_BAND_FLOATS; at++) to[at] = from[at] * from[at] < 1e-24f ? 0 : from[at] * scale;
}

/* Drop each band's last partitions while they cannot be heard, and close the gaps. */
static void trim(const eb_delay_line *line, int32_t partitions) {
    const eb_routing *routing = &line->routing;
    int32_t floats = routing->paths * EB_BAND_FLOATS, products = routing->paths == 1 ? routing->outputs : 0, kept = 0;
    for (int32_t path = 0; routing->paths > 1 && path < routing->paths; path++) products += line->heard >> path & 1;
    for (int32_t band = 0; band < line->bins / EB_BAND_BINS; band++) {
        const float *from = line->response + band * partitions * floats;
        int32_t stop = partitions * floats;
        double may_lose = NEGLIGIBLE * EB_BAND_BINS / line->bins / line->bins;
        while (stop > 1 && (may_lose -= (double)from[stop - 1] * from[stop - 1]) > 0) stop--;
        int32_t count = (stop + floats - 1) / floats;
        line->bands[band] = (eb_band){kept, count, 0, BAND_COST * routing->outputs + PRODUCT_COST * products * count};
        for (int32_t at = 0; at < count * floats; at++) line->response[kept * floats + at] = from[at];
        kept += count;
    }
}

static float smootherstep(float x) { return x * x * x * (10 + x * (6 * x - 15)); }

/* The tail's partitions fade into each other. A hard cut would spread their bass over all bands, and then none could
 * be trimmed. */
static void load_stage(eb_convolver *convolver, const eb_stage *stage, int32_t first, int32_t frames, int32_t room) {
    float *spectra = ARRAY(convolver->spectra), *window = spectra + 2 * stage->bins;
    eb_delay_line line = eb_stage_line(convolver, stage, spectra);
    eb_fft fft = eb_stage_fft(convolver, stage, spectra, 0);
    int32_t fade = 2 * (stage->bins - stage->hop),
            band_floats = stage->partitions * line.routing.paths * EB_BAND_FLOATS;
    for (int32_t path = 0; path < convolver->routing.paths; path++) {
        const float *taps = ARRAY(convolver->taps) + path * room;
        for (int32_t part = 0, start = first; part < stage->partitions; part++, start += stage->hop) {
            int32_t at = 0;
            for (; at < eb_imin(stage->hop + fade, frames - start); at++) window[at] = taps[start + at];
            for (; at < 2 * stage->bins; at++) window[at] = 0;
            for (at = 0; at < fade; at++) {
                float share = smootherstep(((float)at + 0.5f) / (float)fade);
                if (part) window[at] *= share;
                window[stage->hop + at] *= 1 - share;
            }
            for (int32_t pass = 0; pass < stage->passes; pass++) eb_fft_forward(&fft, pass, window, 0, UINT32_MAX);
            float *to = line.response + (part * line.routing.paths + path) * EB_BAND_FLOATS;
            for (int32_t band = 0; band < stage->bins / EB_BAND_BINS; band++)
                scale_band(to + band * band_floats, spectra + band * EB_BAND_FLOATS, 1.0f / (float)stage->bins);
        }
    }
    trim(&line, stage->partitions);
}

void eb_convolver_load(eb_convolver *convolver, int32_t frames, int32_t room) {
    const eb_routing *routing = &convolver->routing;
    const eb_stage *tail = &convolver->tail;
    convolver->heard = 0;
    for (int32_t path = 0; path < routing->paths; path++) {
        const float *taps = ARRAY(convolver->taps) + path * room;
        for (int32_t at = 0; at < frames && !(convolver->heard >> path); at++)
            convolver->heard |= (taps[at] != 0) << path;
    }
    make_twiddles(ARRAY(convolver->twiddles), tail->bins);
    load_stage(convolver, &convolver->head, 0, frames, room);
    load_stage(convolver, tail, 2 * tail->hop, frames, room);
    const eb_band *bands = eb_stage_line(convolver, tail, NULL).bands;
    convolver->cost = 0;
    for (int32_t at = 0; at < tail->bins / EB_BAND_BINS; at++) {
        convolver->cost += bands[at].cost;
        convolver->cost += EB_BUTTERFLY_COST * tail->passes * (routing->inputs + routing->outputs);
    }
}

void eb_convolver_reset(eb_convolver *convolver) {
    for (float *at = ARRAY(convolver->input); at < ARRAY(convolver->head.bands); at += EB_LANES) v_store(at, v_set(0));
    convolver->clock = 0;
    convolver->head.age = convolver->phase = convolver->side = convolver->step = convolver->spent = 0;
    convolver->tail.age = 1;
}
