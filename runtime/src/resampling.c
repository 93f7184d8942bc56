#include "resampling.h"

#include "maths.h"

/* dsp/resampling.py says why these have their values. */
static const int32_t TAPS[] = {12, 16, 20, 24, 32, 48, 64, 96, 128};
#define KERNEL_COUNT 9
#define LONGEST 128
#define CUTOFF 0.385
#define STOP 0.54
#define TAPER 5.8
#define HEARD_HZ 20000.0
#define NODES 4
#define UNITY 32768 /* the taps' sizes add up to under 2, so no sum of products passes 32 bits */

static int32_t padded(int32_t taps) { return (taps + 7) & ~7; }

static double node_at(int node) { return 0.5 - 0.5 * eb_cos_turns((node + 0.5) / (2 * NODES)); }

/* Write the running sum of a kernel's taps. Rounding that, rather than each tap, moves the error of 16 bits
 * to the treble, where an engine has little power. */
static void running_sums(int32_t taps, double fraction, float *sums) {
    double exact[LONGEST], total = 0;
    for (int32_t tap = 0; tap < taps; tap++) {
        double away = tap - (taps / 2 - 1) - fraction, turns = CUTOFF * TAPS[0] * away / taps;
        double window = eb_exp(TAPER * eb_sqrt(1 - 4 * away * away / (taps * taps)));
        exact[tap] = total += eb_sin_turns(turns) / turns * window;
    }
    for (int32_t tap = 0; tap < padded(taps); tap++)
        sums[tap] = (float)(tap < taps ? UNITY * exact[tap] / total : UNITY);
}

/* Each kernel is exact at four fractions of a frame, and a cubic between them, as Python's Farrow filter is. */
static void tabulate(int32_t taps, int16_t *table) {
    float sums[NODES][LONGEST];
    double nodes[NODES];
    for (int node = 0; node < NODES; node++) running_sums(taps, nodes[node] = node_at(node), sums[node]);
    for (int32_t phase = 0; phase < EB_PHASES; phase++, table += padded(taps)) {
        vfloat basis[NODES];
        for (int node = 0; node < NODES; node++) {
            double above = 1, below = 1;
            for (int other = 0; other < NODES; other++) {
                if (other == node) continue;
                above *= (phase + 0.5) / EB_PHASES - nodes[other];
                below *= nodes[node] - nodes[other];
            }
            basis[node] = v_set((float)(above / below));
        }
        int32_t rounded[1 + LONGEST];
        rounded[0] = UNITY; /* every sum is raised by this, so that truncation rounds it */
        for (int32_t tap = 0; tap < padded(taps); tap += EB_LANES) {
            vfloat sum = v_set(UNITY + 0.5f);
            for (int node = 0; node < NODES; node++) sum = v_madd(basis[node], v_load(sums[node] + tap), sum);
            vi_store(rounded + 1 + tap, v_truncate(sum));
        }
        for (int32_t tap = 0; tap < padded(taps); tap++) table[tap] = (int16_t)(rounded[tap + 1] - rounded[tap]);
    }
}

void eb_kernels_init(eb_kernels *kernels) {
    int16_t *table = kernels->taps;
    for (int kernel = 0; kernel < KERNEL_COUNT; table += padded(TAPS[kernel++]) * EB_PHASES)
        tabulate(TAPS[kernel], table);
}

eb_kernel eb_choose_kernel(const eb_kernels *kernels, double step, double rate_hz) {
    double needed = TAPS[0] * STOP * step / eb_max(0.5, 1 - HEARD_HZ / rate_hz);
    const int16_t *table = kernels->taps;
    int kernel = 0;
    while (kernel < KERNEL_COUNT - 1 && TAPS[kernel] < needed) table += padded(TAPS[kernel++]) * EB_PHASES;
    return (eb_kernel){table, padded(TAPS[kernel]), TAPS[kernel] / 2 - 1};
}

EB_INLINE vint dot(const int16_t *samples, const int16_t *table, int32_t width, uint32_t place) {
    const int16_t *from = samples + (place >> EB_PLACE_BITS),
                  *taps = table + (place & (EB_PHASES - 1)) * (uint32_t)width;
    vint sum = vi_add(vi_dot8(from, taps), vi_dot8(from + 8, taps + 8));
    for (int32_t tap = 16; tap < width; tap += 8) sum = vi_add(sum, vi_dot8(from + tap, taps + tap));
    return sum;
}

EB_INLINE void interpolate(const int16_t *samples, const int16_t *table, int32_t width, const eb_places *places,
                           vfloat gain, float *out, int32_t first, int32_t stop) {
    for (int32_t at = first; at < stop; at += EB_LANES) {
        const uint32_t *place = (const uint32_t *)places->place + at;
        vint sums = vi_totals(dot(samples, table, width, place[0]), dot(samples, table, width, place[1]),
                              dot(samples, table, width, place[2]), dot(samples, table, width, place[3]));
        v_store(out + at, v_madd(v_from_int(sums), v_mul(gain, v_load(places->gain + at)), v_load(out + at)));
    }
}

void eb_interpolate(const eb_kernel *kernel, const int16_t *samples, const eb_places *places, float gain, float *out,
                    int32_t first, int32_t stop) {
    vfloat scale = v_set(gain / UNITY);
    samples -= kernel->lead;
    /* Nearly every grain has this width, and a constant one unrolls. */
    if (kernel->width == 16) interpolate(samples, kernel->taps, 16, places, scale, out, first, stop);
    else interpolate(samples, kernel->taps, kernel->width, places, scale, out, first, stop);
}

void eb_place_clip(eb_places *places, double position, double step, int32_t frames) {
    vfloat count = v_ramp(), last = v_set((float)(frames - 1)), stride = v_set((float)(step * EB_PHASES));
    vfloat first = v_set((float)((position - (int32_t)position) * EB_PHASES));
    for (int32_t at = 0; at < frames; at += EB_LANES, count = v_add(count, v_set(EB_LANES)))
        vi_store(places->place + at, v_truncate(v_madd(v_min(count, last), stride, first)));
    v_store(places->gain + frames, v_set(0));
}

void eb_add_clip(const eb_kernel *kernel, double step, const int16_t *samples, const eb_places *places, float gain,
                 float *out, int32_t frames) {
    if (gain == 0) return;
    if (step != 1) eb_interpolate(kernel, samples, places, gain, out, 0, frames);
    else
        for (int32_t at = 0; at < frames; at++) out[at] += gain * places->gain[at] * samples[at];
}
