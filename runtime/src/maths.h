/* What we need of the C library's mathematics, which some targets lack. Results are within about 1e-15, so
 * that the player makes the same choices as Python's. No argument makes any of them trap. */

#ifndef EB_MATHS_H
#define EB_MATHS_H

#include <stdint.h>

#define EB_PI 3.14159265358979323846
#define EB_NEVER 1e300 /* stands for infinity, in times and costs */

double eb_sqrt(double x);              /* 0 if x is not positive */
double eb_exp(double x);               /* x is held within -700..700 */
double eb_log(double x);               /* x is held at 1e-300 or over */
double eb_pow(double x, double power); /* 0 if x is not positive */
double eb_tanh(double x);
double eb_sin_turns(double turns); /* a turn is 2 pi */

static inline double eb_cos_turns(double turns) { return eb_sin_turns(turns + 0.25); }
static inline double eb_abs(double x) { return x < 0 ? -x : x; }
static inline double eb_min(double a, double b) { return a < b ? a : b; }
static inline double eb_max(double a, double b) { return a > b ? a : b; }
static inline int32_t eb_imin(int32_t a, int32_t b) { return a < b ? a : b; }
static inline int32_t eb_imax(int32_t a, int32_t b) { return a > b ? a : b; }

/* NaN gives `low`. */
static inline double eb_clamp(double x, double low, double high) { return eb_min(eb_max(x, low), high); }

static inline double eb_floor(double x) {
    if (!(eb_abs(x) < 4e15)) return x; /* it has no fraction, and may not fit an integer */
    double whole = (double)(int64_t)x;
    return whole > x ? whole - 1 : whole;
}

static inline double eb_ceil(double x) { return -eb_floor(-x); }

/* A tie goes to the even number, as in Python. */
static inline double eb_round(double x) {
    double nearest = eb_floor(x + 0.5);
    return nearest - x == 0.5 ? 2 * eb_floor(nearest / 2) : nearest;
}

#endif
