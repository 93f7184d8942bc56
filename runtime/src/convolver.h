/* Partitioned convolution with no latency, by overlap-save in two stages.
 *
 * The head has the response's first taps, in partitions of one block. As in dsp/convolution.py, an unfinished block
 * is computed from the samples so far. The tail has the other taps, in longer partitions. It begins two of those into
 * the response, so the work for each can be spread evenly over the time of the next. */

#ifndef EB_CONVOLVER_H
#define EB_CONVOLVER_H

#include "block.h"
#include "delay_line.h"
#include "fft.h"

enum {
    EB_HEAD_PASSES = 4,    /* for EB_BLOCK bins */
    EB_BUTTERFLY_COST = 3, /* the time of a transform's pass over one band, in the units of partitions.c */
    EB_CACHE_LINE = 64
};

/* Arrays are given by their offsets from the convolver, in bytes, so that it can be copied. */
typedef struct {
    int32_t bins, passes; /* of its transform */
    int32_t hop;          /* the frames from one partition to the next */
    int32_t partitions;   /* or 0 for a tail that is not needed */
    int32_t age;          /* as in eb_delay_line */
    uint32_t bands, response, history;
} eb_stage;

typedef struct eb_convolver {
    eb_routing routing;
    int32_t heard; /* as in eb_delay_line */
    eb_stage head, tail;
    uint32_t twiddles, input, earlier, spectra, output;
    uint32_t taps, spare; /* for the design. They overlay arrays that are not in use by then */
    uint32_t mask, clock; /* the input's ring, and the frames so far */
    int32_t phase, side;  /* the frames of the tail's hop so far, and which half of its output plays */
    int32_t step, spent;  /* how far the tail's work has come, and what that has cost */
    int32_t cost;         /* of all the work for a hop */
} eb_convolver;

static inline uint32_t eb_to_cache_line(const void *address) {
    return (uint32_t)(0 - (uintptr_t)address) % EB_CACHE_LINE;
}

static inline float *eb_convolver_array(eb_convolver *convolver, uint32_t offset) {
    return (float *)(void *)((unsigned char *)convolver + offset);
}

/* `spectra` has room for three: one for each channel, and a spare. */
static inline eb_fft eb_stage_fft(eb_convolver *convolver, const eb_stage *stage, float *spectra, int32_t channel) {
    return (eb_fft){eb_convolver_array(convolver, convolver->twiddles), stage->bins, stage->passes,
                    spectra + channel * 2 * stage->bins, spectra + 4 * stage->bins};
}

static inline eb_delay_line eb_stage_line(eb_convolver *convolver, const eb_stage *stage, float *spectra) {
    return (eb_delay_line){convolver->routing,
                           convolver->heard,
                           (eb_band *)(void *)eb_convolver_array(convolver, stage->bands),
                           eb_convolver_array(convolver, stage->response),
                           eb_convolver_array(convolver, stage->history),
                           spectra,
                           NULL,
                           stage->bins,
                           stage->age};
}

/* The next three are in partitions.c. */

/* Lay out the arrays, which follow the convolver, and return the bytes of it all. `treble_frames` is how long the
 * response may ring in the treble. Its design gets `room` floats for each path, and as many to spare. */
uint64_t eb_convolver_plan(eb_convolver *convolver, eb_routing routing, int32_t frames, int32_t treble_frames,
                           int32_t room);

/* Take the response from the array `taps`, where the paths are `room` floats apart. */
void eb_convolver_load(eb_convolver *convolver, int32_t frames, int32_t room);

/* Forget all input. This is quick, and must be done before the first block. */
void eb_convolver_reset(eb_convolver *convolver);

/* Filter a block in place, from the routing's inputs to its outputs. */
void eb_convolver_process(eb_convolver *convolver, eb_block sound, int32_t frames);

#endif
