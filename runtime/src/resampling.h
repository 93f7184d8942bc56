/* Band-limited interpolation by a polyphase table of windowed sincs, as in dsp/resampling.py. The samples and
 * the taps have 16 bits, because every vector unit multiplies and adds eight of those in one instruction. */

#ifndef EB_RESAMPLING_H
#define EB_RESAMPLING_H

#include "block.h"
#include "simd.h"

enum {
    EB_MARGIN_FRAMES = 72, /* that the longest kernel reads on each side, with some to spare */
    EB_PLACE_BITS = 10,    /* positions are rounded down to 1/1024 of a frame */
    EB_PHASES = 1 << EB_PLACE_BITS,
    EB_ALL_TAPS = 448 /* of all kernels, each padded to whole vectors */
};

typedef struct {
    int16_t taps[EB_ALL_TAPS * EB_PHASES];
} eb_kernels;

typedef struct {
    const int16_t *taps; /* [phase][width] */
    int32_t width;
    int32_t lead; /* how many frames before a position its taps begin */
} eb_kernel;

/* Positions in a sound, in 1/1024 frames, and the gain at each. */
typedef struct {
    int32_t place[EB_BLOCK_FLOATS];
    float gain[EB_BLOCK_FLOATS];
} eb_places;

void eb_kernels_init(eb_kernels *kernels);

/* Return the kernel that avoids audible aliases when each output frame advances by `step`. */
eb_kernel eb_choose_kernel(const eb_kernels *kernels, double step, double rate_hz);

/* Add the samples at the places from `first` to `stop`, times their gains and `gain`, in whole vectors. */
void eb_interpolate(const eb_kernel *kernel, const int16_t *samples, const eb_places *places, float gain, float *out,
                    int32_t first, int32_t stop);

/* Fill in the places of a clip that is read at a steady `step`, counted from the frame that `position` is in. Past
 * the last frame, the gains become 0. */
void eb_place_clip(eb_places *places, double position, double step, int32_t frames);

/* As eb_interpolate, for those places. At a step of 1 the samples are added as they are. */
void eb_add_clip(const eb_kernel *kernel, double step, const int16_t *samples, const eb_places *places, float gain,
                 float *out, int32_t frames);

#endif
