/* Each function reduces its argument to a small range, and sums a series there. */

#include "maths.h"

#if defined(__SSE2__) || defined(_M_X64)
#include <emmintrin.h>
#elif defined(__aarch64__) || defined(_M_ARM64)
#include <arm_neon.h>
#endif

/* The first part has trailing zeros, so that its product with a whole number is exact. */
#define LN2_HIGH 0.693147180369123816490
#define LN2_LOW 1.90821492927058770002e-10

typedef union {
    double value;
    uint64_t bits;
} binary64;

double eb_sqrt(double x) {
    if (!(x > 0)) return 0;
#if defined(__SSE2__) || defined(_M_X64)
    return _mm_cvtsd_f64(_mm_sqrt_pd(_mm_set_sd(x)));
#elif defined(__aarch64__) || defined(_M_ARM64)
    return vget_lane_f64(vsqrt_f64(vdup_n_f64(x)), 0);
#elif defined(__wasm__)
    return __builtin_sqrt(x);
#else
    binary64 root = {x};
    root.bits = (root.bits >> 1) + ((uint64_t)1023 << 51); /* halving the exponent is within 6% */
    for (int step = 0; step < 4; step++) root.value = (root.value + x / root.value) / 2;
    return root.value;
#endif
}

double eb_exp(double x) {
    x = eb_clamp(x, -700, 700);
    int32_t twos = (int32_t)(x * (1 / (LN2_HIGH + LN2_LOW)) + 1024.5) - 1024;
    double rest = x - twos * LN2_HIGH - twos * LN2_LOW, squared = rest * rest;
    double even = 1.0 / 479001600, odd = 1.0 / 6227020800.0;
    static const double evens[] = {1.0 / 3628800, 1.0 / 40320, 1.0 / 720, 1.0 / 24, 1.0 / 2, 1};
    static const double odds[] = {1.0 / 39916800, 1.0 / 362880, 1.0 / 5040, 1.0 / 120, 1.0 / 6, 1};
    for (int term = 0; term < 6; term++) even = even * squared + evens[term], odd = odd * squared + odds[term];
    binary64 scale;
    scale.bits = (uint64_t)(twos + 1023) << 52;
    return (even + odd * rest) * scale.value;
}

double eb_log(double x) {
    /* Take out the power of 2 that leaves a number from the root of 1/2 to the root of 2. */
    binary64 number = {eb_clamp(x, 1e-300, 1e300)}, scaled = {number.value * 1.41421356237309504880};
    int32_t twos = (int32_t)(scaled.bits >> 52) - 1023;
    number.bits -= (uint64_t)(int64_t)twos << 52;
    double ratio = (number.value - 1) / (number.value + 1), squared = ratio * ratio, sum = 0;
    static const double terms[] = {2.0 / 19, 2.0 / 17, 2.0 / 15, 2.0 / 13, 2.0 / 11,
                                   2.0 / 9,  2.0 / 7,  2.0 / 5,  2.0 / 3,  2};
    for (int term = 0; term < 10; term++) sum = sum * squared + terms[term];
    return twos * LN2_HIGH + (sum * ratio + twos * LN2_LOW);
}

double eb_pow(double x, double power) { return x > 0 ? eb_exp(power * eb_log(x)) : 0; }

double eb_tanh(double x) { return 1 - 2 / (eb_exp(2 * x) + 1); }

double eb_sin_turns(double turns) {
    turns -= eb_floor(turns + 0.5);
    if (eb_abs(turns) > 0.25) turns = (turns > 0 ? 0.5 : -0.5) - turns;
    double angle = 2 * EB_PI * turns, squared = angle * angle, sum = 1;
    static const double terms[] = {1.0 / 420, 1.0 / 342, 1.0 / 272, 1.0 / 210, 1.0 / 156,
                                   1.0 / 110, 1.0 / 72,  1.0 / 42,  1.0 / 20,  1.0 / 6};
    for (int term = 0; term < 10; term++) sum = 1 - squared * terms[term] * sum;
    return angle * sum;
}
