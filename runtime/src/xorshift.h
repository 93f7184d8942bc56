/* Marsaglia's 32-bit xorshift generator, with the same numbers as dsp/xorshift.py. */

#ifndef EB_XORSHIFT_H
#define EB_XORSHIFT_H

#include <stdint.h>

/* Return the first state for a seed. */
static inline uint32_t eb_seed(uint32_t seed) {
    uint32_t state = seed * 0x9E3779B1u + 0x7F4A7C15u;
    return state ? state : 1;
}

static inline uint32_t eb_roll(uint32_t *state) {
    *state ^= *state << 13;
    *state ^= *state >> 17;
    *state ^= *state << 5;
    return *state;
}

/* Return a number between 0 and 1, and never either of them. */
static inline double eb_uniform(uint32_t *state) { return eb_roll(state) / 4294967296.0; }

#endif
