/* numpy's rfft and irfft, for designing filters and noise. They work in place and need no table, at any power of 2
 * from 4. They are not for the audio thread: fft.h is several times as quick. */

#ifndef EB_REAL_FFT_H
#define EB_REAL_FFT_H

#include <stdint.h>

typedef struct {
    double re, im;
} eb_complex;

static inline eb_complex eb_times(eb_complex a, eb_complex b) {
    return (eb_complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

static inline eb_complex eb_bin(const float *spectrum, int32_t bin) {
    return (eb_complex){spectrum[2 * bin], spectrum[2 * bin + 1]};
}

static inline void eb_set_bin(float *spectrum, int32_t bin, eb_complex value) {
    spectrum[2 * bin] = (float)value.re;
    spectrum[2 * bin + 1] = (float)value.im;
}

/* Return the point of the unit circle that is so many turns from 1. */
eb_complex eb_phasor(double turns);

/* `data` has room for size + 2 floats: the real and the imaginary part of each bin in turn. */
void eb_rfft(float *data, int32_t size);
void eb_irfft(float *data, int32_t size);

#endif
