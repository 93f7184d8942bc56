/* The exhaust's resonators: samplebank/acoustics/karplus_strong.py. */

#ifndef EB_EXHAUST_H
#define EB_EXHAUST_H

#include "pack.h"
#include "real_fft.h"

#define EB_MIN_PIPE_M 0.3
#define EB_MAX_PIPE_M 6.0

/* Return the setup's exhaust, with its pipe and amount: `find_exhaust` of player/effects/exhausts.py. */
eb_exhaust eb_find_exhaust(const eb_paths *paths, const eb_setup *setup);

int eb_is_same_exhaust(const eb_exhaust *a, const eb_exhaust *b);

/* Return 0 for an exhaust that does not exist. */
double eb_ring_s(const eb_exhaust *exhaust);

typedef struct {
    float *first;
    int32_t count, stride; /* how many there are, and how many floats apart */
    int32_t bins;
    double bin_hz;
} eb_spectra;

/* Multiply spectra by the exhaust's gain, or divide them. An exhaust that does not exist changes nothing. */
void eb_apply_exhaust(const eb_exhaust *exhaust, int divides, eb_spectra spectra);

#endif
