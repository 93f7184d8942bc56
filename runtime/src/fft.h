/* The convolver's transform, in vectors: Crandall's right-angle convolution, by Stockham's radix-4 passes.
 *
 * Of 2N real samples, the first half is taken as real parts and the second as imaginary parts. The N bins lie at
 * (k + 1/4) / N of the sample rate. A product of two such spectra is a convolution that wraps round with a change of
 * sign, which overlap-save discards anyway. So real sound needs no step of its own, and no bin is special.
 *
 * N is a power of 4, from 64. A spectrum has 2N floats: four real parts, their four imaginary parts, and so on. */

#ifndef EB_FFT_H
#define EB_FFT_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    const float *twiddles; /* as partitions.c makes them, for this many bins or more */
    int32_t bins, passes;
    float *spectrum, *spare; /* the passes go back and forth between these two */
} eb_fft;

/* Make one pass, so that a long transform can be spread over time. Pass 0 reads the samples from a ring, whose length
 * is `mask` + 1, from `first` on. Both are multiples of N / 8. The last pass writes the spectrum. */
void eb_fft_forward(const eb_fft *fft, int32_t pass, const float *ring, uint32_t first, uint32_t mask);

/* Pass 0 reads the spectrum, which is then lost. The last writes the second half of the samples, times N. */
void eb_fft_inverse(const eb_fft *fft, int32_t pass, float *samples);

#endif
