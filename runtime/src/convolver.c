#include "convolver.h"

#include "arena.h"
#include "delay_line.h"
#include "fft.h"
#include "maths.h"
#include "simd.h"

enum {
    HEAD_PASSES = 4,    /* for EB_BLOCK bins */
    LONGEST_HEAD = 20,  /* partitions. Up to here, their products cost less than a tail's transforms would */
    LONGEST_TAIL = 32,  /* partitions with treble. Past this, longer partitions cost less */
    MOST_PASSES = 7,    /* which keeps the head's partitions, and the time of one pass, within reason */
    RING_BINS = 4,      /* the input's ring holds the tail's window, a hop and a block */
    BUTTERFLY_COST = 3, /* the measured times of a pass over one band, and of the delay line's steps for it */
    PRODUCT_COST = 2,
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
    *head = plan_stage(HEAD_PASSES, 0, frames);
    *tail = plan_stage(HEAD_PASSES, 1, 0);
    if (head->partitions > LONGEST_HEAD) {
        do *tail = plan_stage(tail->passes + 1, 1, frames);
        while (treble_frames > LONGEST_TAIL * tail->hop && tail->passes < MOST_PASSES);
        tail->partitions -= 2;
        head->partitions = 2 * tail->hop / EB_BLOCK;
    }
    convolver->mask = (uint32_t)(RING_BINS * tail->bins - 1);

    eb_arena arena = {NULL, 0};
    EB_TAKE(&arena, eb_convolver, 1);
    convolver->twiddles = take(&arena, EB_TWIDDLES_PER_BIN * tail->bins);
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
    return arena.used;
}

#define ARRAY(offset) eb_convolver_array(convolver, offset)

static float *input_ring(eb_convolver *convolver, int32_t input) {
    return ARRAY(convolver->input) + (uint32_t)input * (convolver->mask + 1 + EB_LANES);
}

static float *tail_output(eb_convolver *convolver, int32_t output, int32_t side) {
    return ARRAY(convolver->output) + (2 * output + side) * convolver->tail.bins;
}

/* `spectra` has room for three: one for each channel, and a spare. */
static eb_fft transform(eb_convolver *convolver, const eb_stage *stage, float *spectra, int32_t channel) {
    return (eb_fft){ARRAY(convolver->twiddles), stage->bins, stage->passes, spectra + channel * 2 * stage->bins,
                    spectra + 4 * stage->bins};
}

static eb_delay_line delay_line(eb_convolver *convolver, const eb_stage *stage, float *spectra) {
    return (eb_delay_line){&convolver->routing,
                           (eb_band *)(void *)ARRAY(stage->bands),
                           ARRAY(stage->response),
                           ARRAY(stage->history),
                           spectra,
                           NULL,
                           stage->bins,
                           stage->age};
}

/* Return the share of a tap that belongs to the partition which begins `at` frames before it, or to later ones. A
 * hard cut would spread the bass over all bands, and then the delay line could drop none. */
static float faded_in(int32_t at, int32_t fade) {
    if (at < 0 || at >= fade) return at < 0 ? 0.0f : 1.0f;
    float x = ((float)at + 0.5f) / (float)fade;
    return x * x * x * (10 + x * (6 * x - 15));
}

static void load_stage(eb_convolver *convolver, const eb_stage *stage, int32_t first, int32_t frames, int32_t room) {
    float *spectra = ARRAY(convolver->spectra), *window = spectra + 2 * stage->bins;
    eb_delay_line line = delay_line(convolver, stage, spectra);
    eb_fft fft = transform(convolver, stage, spectra, 0);
    int32_t fade = 2 * (stage->bins - stage->hop);
    for (int32_t path = 0; path < convolver->routing.paths; path++) {
        const float *taps = ARRAY(convolver->taps) + path * room;
        for (int32_t part = 0, start = first; part < stage->partitions; part++, start += stage->hop) {
            for (int32_t at = 0; at < 2 * stage->bins; at++) {
                float share = faded_in(at, part ? fade : 0) - faded_in(at - stage->hop, fade);
                window[at] = start + at < frames ? share * taps[start + at] : 0;
            }
            for (int32_t pass = 0; pass < stage->passes; pass++) eb_fft_forward(&fft, pass, window, 0, UINT32_MAX);
            eb_delay_line_set(&line, path, part, stage->partitions);
        }
    }
    eb_delay_line_trim(&line, stage->partitions);
}

static int32_t band_cost(const eb_routing *routing, const eb_band *band) {
    int32_t products = band->partitions[0] + band->partitions[1] + band->partitions[2] + band->partitions[3];
    return BAND_COST * routing->outputs + PRODUCT_COST * products * (routing->paths == 1 ? routing->outputs : 1);
}

void eb_convolver_load(eb_convolver *convolver, int32_t frames, int32_t room) {
    const eb_routing *routing = &convolver->routing;
    const eb_stage *tail = &convolver->tail;
    eb_fft_twiddles(ARRAY(convolver->twiddles), tail->bins);
    load_stage(convolver, &convolver->head, 0, frames, room);
    load_stage(convolver, tail, 2 * tail->hop, frames, room);
    const eb_band *bands = delay_line(convolver, tail, NULL).bands;
    convolver->cost = 0;
    for (int32_t at = 0; at < tail->bins / EB_BAND_BINS; at++) {
        convolver->cost += band_cost(routing, bands + at);
        convolver->cost += BUTTERFLY_COST * tail->passes * (routing->inputs + routing->outputs);
    }
}

void eb_convolver_reset(eb_convolver *convolver) {
    for (float *at = ARRAY(convolver->input); at < ARRAY(convolver->head.bands); at += EB_LANES) v_store(at, v_set(0));
    convolver->clock = 0;
    convolver->head.age = convolver->phase = convolver->side = convolver->step = convolver->spent = 0;
    convolver->tail.age = 1;
}

/* It may write up to three floats more. */
static void copy(float *to, const float *from, int32_t count) {
    for (int32_t at = 0; at < count; at += EB_LANES) v_store(to + at, v_load(from + at));
}

/* Write the head's output for frames that lie within one of its partitions. The rest of the partition holds old input,
 * which cannot reach these frames. */
static void run_head(eb_convolver *convolver, uint32_t clock, eb_block sound, int32_t first, int32_t frames) {
    eb_stage *head = &convolver->head;
    float spectra[3 * 2 * EB_BLOCK], samples[EB_BLOCK + EB_LANES];
    uint32_t begun = clock % EB_BLOCK;
    for (int32_t input = 0; input < convolver->routing.inputs; input++) {
        eb_fft fft = transform(convolver, head, spectra, input);
        for (int32_t pass = 0; pass < HEAD_PASSES; pass++)
            eb_fft_forward(&fft, pass, input_ring(convolver, input), clock - begun - EB_BLOCK, convolver->mask);
    }
    if (!begun) head->age += head->age < head->partitions;
    eb_delay_line line = delay_line(convolver, head, spectra);
    if (frames < EB_BLOCK) line.earlier = ARRAY(convolver->earlier);
    if (begun) eb_delay_line_replace(&line);
    else eb_delay_line_push(&line, 0, EB_BLOCK / EB_BAND_BINS);
    v_store(samples + EB_BLOCK, v_set(0));
    for (int32_t output = 0; output < convolver->routing.outputs; output++) {
        eb_fft fft = transform(convolver, head, spectra, output);
        for (int32_t pass = 0; pass < HEAD_PASSES; pass++)
            eb_fft_inverse(&fft, pass, frames < EB_BLOCK ? samples : sound[output]);
        if (frames < EB_BLOCK) copy(sound[output] + first, samples + begun, frames);
    }
}

/* Work on the tail until so much has been spent. The steps are the inputs' passes, the delay line's bands, and the
 * outputs' passes. `end` is the clock at the end of their window. */
static void work_on_tail(eb_convolver *convolver, uint32_t end, int32_t due) {
    const eb_stage *tail = &convolver->tail;
    float *spectra = ARRAY(convolver->spectra);
    int32_t bands = tail->bins / EB_BAND_BINS, forward = convolver->routing.inputs * tail->passes;
    while (convolver->spent < due) {
        int32_t band = convolver->step - forward;
        if (band >= 0 && band < bands) {
            eb_delay_line line = delay_line(convolver, tail, spectra);
            int32_t stop = band;
            while (stop < bands && convolver->spent < due)
                convolver->spent += band_cost(line.routing, line.bands + stop++);
            eb_delay_line_push(&line, band, stop);
            convolver->step = forward + stop;
            continue;
        }
        int32_t count = band < 0 ? convolver->step : band - bands;
        int32_t channel = count >= tail->passes, pass = count - channel * tail->passes;
        eb_fft fft = transform(convolver, tail, spectra, channel);
        if (band >= 0) eb_fft_inverse(&fft, pass, tail_output(convolver, channel, !convolver->side));
        else
            eb_fft_forward(&fft, pass, input_ring(convolver, channel), end - 2u * (uint32_t)tail->bins,
                           convolver->mask);
        convolver->step++;
        convolver->spent += BUTTERFLY_COST * bands;
    }
}

/* Add the tail's output for frames that lie within one of its hops. */
static void run_tail(eb_convolver *convolver, uint32_t clock, eb_block sound, int32_t first, int32_t frames) {
    eb_stage *tail = &convolver->tail;
    int32_t begun = convolver->phase;
    for (int32_t output = 0; output < convolver->routing.outputs; output++) {
        const float *from = tail_output(convolver, output, convolver->side) + tail->bins - tail->hop + begun;
        float *to = sound[output] + first;
        int32_t at = 0;
        for (; at + EB_LANES <= frames; at += EB_LANES) v_store(to + at, v_add(v_load(to + at), v_load(from + at)));
        for (; at < frames; at++) to[at] += from[at];
    }
    convolver->phase += frames;
    work_on_tail(convolver, clock - (uint32_t)begun,
                 (int32_t)((int64_t)convolver->cost * convolver->phase / tail->hop));
    if (convolver->phase < tail->hop) return;
    convolver->phase = convolver->step = convolver->spent = 0;
    convolver->side = !convolver->side;
    tail->age += tail->age < tail->partitions;
}

void eb_convolver_process(eb_convolver *convolver, eb_block sound, int32_t frames) {
    uint32_t clock = convolver->clock;
    int32_t early = eb_imin(frames, (int32_t)(EB_BLOCK - clock % EB_BLOCK)); /* those in the head's open partition */
    uint32_t later = clock + (uint32_t)early;
    for (int32_t input = 0; input < convolver->routing.inputs; input++) {
        float *ring = input_ring(convolver, input);
        copy(ring + (clock & convolver->mask), sound[input], early);
        copy(ring + (later & convolver->mask), sound[input] + early, frames - early);
    }
    run_head(convolver, clock, sound, 0, early);
    if (early < frames) run_head(convolver, later, sound, early, frames - early);
    for (int32_t done = 0, count; convolver->tail.partitions && done < frames; done += count) {
        count = eb_imin(frames - done, convolver->tail.hop - convolver->phase);
        run_tail(convolver, clock + (uint32_t)done, sound, done, count);
    }
    convolver->clock += (uint32_t)frames;
}
