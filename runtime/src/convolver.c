#include "convolver.h"

#include "maths.h"
#include "simd.h"

#define ARRAY(offset) eb_convolver_array(convolver, offset)

static float *input_ring(eb_convolver *convolver, int32_t input) {
    return ARRAY(convolver->input) + (uint32_t)input * (convolver->mask + 1 + EB_LANES);
}

static float *tail_output(eb_convolver *convolver, int32_t output, int32_t side) {
    return ARRAY(convolver->output) + (2 * output + side) * convolver->tail.bins;
}

/* It may write up to three floats more. */
static void copy(float *to, const float *from, int32_t count) {
    for (int32_t at = 0; at < count; at += EB_LANES) v_store(to + at, v_load(from + at));
}

/* Write the head's output for frames that lie within one of its partitions. The rest of the partition holds old input,
 * which cannot reach these frames. */
static void run_head(eb_convolver *convolver, uint32_t clock, eb_block sound, int32_t first, int32_t frames) {
    eb_stage *head = &convolver->head;
    float room[3 * 2 * EB_BLOCK + EB_CACHE_LINE / sizeof(float)], samples[EB_BLOCK + EB_LANES];
    float *spectra = room + eb_to_cache_line(room) / sizeof(float);
    uint32_t begun = clock % EB_BLOCK;
    for (int32_t input = 0; input < convolver->routing.inputs; input++) {
        eb_fft fft = eb_stage_fft(convolver, head, spectra, input);
        for (int32_t pass = 0; pass < EB_HEAD_PASSES; pass++)
            eb_fft_forward(&fft, pass, input_ring(convolver, input), clock - begun - EB_BLOCK, convolver->mask);
    }
    if (!begun) head->age += head->age < head->partitions;
    eb_delay_line line = eb_stage_line(convolver, head, spectra);
    if (frames < EB_BLOCK) line.earlier = ARRAY(convolver->earlier);
    eb_delay_line_convolve(&line, 0, EB_BLOCK / EB_BAND_BINS, !begun);
    v_store(samples + EB_BLOCK, v_set(0));
    for (int32_t output = 0; output < convolver->routing.outputs; output++) {
        eb_fft fft = eb_stage_fft(convolver, head, spectra, output);
        for (int32_t pass = 0; pass < EB_HEAD_PASSES; pass++)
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
            eb_delay_line line = eb_stage_line(convolver, tail, spectra);
            int32_t stop = band;
            while (stop < bands && convolver->spent < due) convolver->spent += line.bands[stop++].cost;
            eb_delay_line_convolve(&line, band, stop, 1);
            convolver->step = forward + stop;
            continue;
        }
        int32_t count = band < 0 ? convolver->step : band - bands;
        int32_t channel = count >= tail->passes, pass = count - channel * tail->passes;
        eb_fft fft = eb_stage_fft(convolver, tail, spectra, channel);
        if (band >= 0) eb_fft_inverse(&fft, pass, tail_output(convolver, channel, !convolver->side));
        else
            eb_fft_forward(&fft, pass, input_ring(convolver, channel), end - 2u * (uint32_t)tail->bins,
                           convolver->mask);
        convolver->step++;
        convolver->spent += EB_BUTTERFLY_COST * bands;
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
