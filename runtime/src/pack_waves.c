/* From a pack's harmonics to wavetables: spline_wavetables of samplebank/pack/synchronous_average.py. The
 * harmonics are read into the memory of the wave that they become. */

#include "maths.h"
#include "pack_reader.h"
#include "simd.h"

enum { POINTS = EB_WAVE_POINTS, HARMONICS = 48, BATCH = 2 * EB_LANES };
#define LARGEST_PHASE 16777216.0f

typedef struct {
    float cosine[POINTS], sine[POINTS];
    float gain[HARMONICS];    /* to a share of full scale, with the droop of the B-spline undone */
    uint8_t reversed[POINTS]; /* each number with its bits reversed */
} wave_plan;

typedef struct {
    vfloat real, imaginary;
} vcomplex;

static void make_plan(wave_plan *plan) {
    plan->reversed[0] = 0;
    for (int32_t at = 0; at < POINTS; at++) {
        plan->cosine[(at + POINTS * 3 / 4) % POINTS] = plan->sine[at] = (float)eb_sin_turns((double)at / POINTS);
        plan->reversed[at] = (uint8_t)(plan->reversed[at / 2] / 2 + at % 2 * (POINTS / 2));
    }
    for (int32_t at = 0; at < HARMONICS; at++) {
        double turns = (at + 1) / (2.0 * POINTS), boost = 2 * EB_PI * turns / eb_sin_turns(turns);
        plan->gain[at] = (float)(boost * boost * boost * boost / 32768);
    }
}

static void from_polar(const wave_plan *plan, float *wave) {
    for (int32_t at = 0; at < HARMONICS; at++) {
        float size = wave[at];
        uint32_t phase = (uint32_t)(int32_t)wave[HARMONICS + at] % POINTS;
        wave[at] = size * plan->cosine[phase];
        wave[HARMONICS + at] = size * plan->sine[phase];
    }
}

static void from_mid_and_side(float *left, float *right) {
    for (int32_t at = 0; at < 2 * HARMONICS; at += EB_LANES) {
        vfloat mid = v_load(left + at), side = v_load(right + at);
        v_store(left + at, v_add(mid, side));
        v_store(right + at, v_sub(mid, side));
    }
}

/* Return four values of each of four waves, with a lane for each wave. */
EB_INLINE void load_lanes(float *const *waves, int32_t at, vfloat *values) {
    for (int32_t lane = 0; lane < EB_LANES; lane++) values[lane] = v_load(waves[lane] + at);
    v_transpose(values, values + 1, values + 2, values + 3);
}

EB_INLINE void store_lanes(float *const *waves, int32_t at, vfloat a, vfloat b, vfloat c, vfloat d) {
    v_transpose(&a, &b, &c, &d);
    v_store(waves[0] + at, a), v_store(waves[1] + at, b), v_store(waves[2] + at, c), v_store(waves[3] + at, d);
}

/* An inverse FFT, by decimation in time, of a spectrum in bit-reversed order. */
static void transform(const wave_plan *plan, vcomplex *points) {
    for (int32_t half = 1, stride = POINTS / 2; half < POINTS; half *= 2, stride /= 2) {
        for (int32_t first = 0; first < half; first++) {
            vfloat cosine = v_set(plan->cosine[first * stride]), sine = v_set(plan->sine[first * stride]);
            for (int32_t at = first; at < POINTS; at += 2 * half) {
                vcomplex a = points[at], b = points[at + half];
                vfloat real = v_sub(v_mul(b.real, cosine), v_mul(b.imaginary, sine));
                vfloat imaginary = v_madd(b.real, sine, v_mul(b.imaginary, cosine));
                points[at] = (vcomplex){v_add(a.real, real), v_add(a.imaginary, imaginary)};
                points[at + half] = (vcomplex){v_sub(a.real, real), v_sub(a.imaginary, imaginary)};
            }
        }
    }
}

/* Four waves are the real parts of one transform, and four more are its imaginary parts. */
static void synthesise(const wave_plan *plan, float *const *waves) {
    vcomplex points[POINTS];
    for (int32_t at = HARMONICS + 1; at < POINTS - HARMONICS; at++)
        points[plan->reversed[at]] = (vcomplex){v_set(0), v_set(0)};
    points[0] = (vcomplex){v_set(0), v_set(0)};
    for (int32_t first = 0; first < HARMONICS; first += EB_LANES) {
        vfloat a[EB_LANES], ai[EB_LANES], b[EB_LANES], bi[EB_LANES];
        load_lanes(waves, first, a), load_lanes(waves, HARMONICS + first, ai);
        load_lanes(waves + EB_LANES, first, b), load_lanes(waves + EB_LANES, HARMONICS + first, bi);
        for (int32_t at = 0, number = first + 1; at < EB_LANES; at++, number++) {
            vfloat gain = v_set(plan->gain[first + at]);
            points[plan->reversed[number]] =
                (vcomplex){v_mul(v_sub(a[at], bi[at]), gain), v_mul(v_add(b[at], ai[at]), gain)};
            points[plan->reversed[POINTS - number]] =
                (vcomplex){v_mul(v_add(a[at], bi[at]), gain), v_mul(v_sub(b[at], ai[at]), gain)};
        }
    }
    transform(plan, points);
    for (int32_t at = 0; at < EB_WAVE_FLOATS; at += EB_LANES) {
        const vcomplex *a = &points[(at + POINTS - 1) % POINTS], *b = &points[at % POINTS];
        store_lanes(waves, at, a->real, b[0].real, b[1].real, b[2].real);
        store_lanes(waves + EB_LANES, at, a->imaginary, b[0].imaginary, b[1].imaginary, b[2].imaginary);
    }
}

/* Turn the magnitudes and phases of one load's channels into real and imaginary parts. Return the next load's. */
static float *to_parts(const wave_plan *plan, const eb_pack *pack, float *wave) {
    for (int32_t at = 0; at < pack->microphone_count; at++, wave += EB_WAVE_FLOATS) {
        from_polar(plan, wave);
        if (pack->microphones[at].channels == 1) continue;
        from_polar(plan, wave += EB_WAVE_FLOATS);
        from_mid_and_side(wave - EB_WAVE_FLOATS, wave);
    }
    return wave;
}

const float *eb_read_waves(eb_reader *reader, const eb_pack *pack) {
    int32_t count = pack->cycles.rows * pack->cycles.layer_count * pack->cycles.residual.channels;
    float *waves = EB_TAKE(&reader->arena, float, (count * EB_WAVE_FLOATS));
    const uint8_t *form = eb_read_bytes(reader, 1);
    int is_polar = form && eb_require(reader, *form <= 1) && *form;
    float largest = is_polar ? LARGEST_PHASE : EB_LARGE;
    eb_fill_table(reader, (eb_table){waves, count, HARMONICS, EB_WAVE_FLOATS}, -EB_LARGE, EB_LARGE);
    eb_fill_table(reader, (eb_table){waves ? waves + HARMONICS : NULL, count, HARMONICS, EB_WAVE_FLOATS}, -largest,
                  largest);
    if (!waves || reader->is_damaged) return NULL;
    wave_plan plan;
    make_plan(&plan);
    float *polar = waves;
    for (int32_t first = 0; first < count; first += BATCH) {
        float *batch[BATCH];
        for (int32_t at = 0; at < BATCH; at++) batch[at] = waves + eb_imin(first + at, count - 1) * EB_WAVE_FLOATS;
        while (is_polar && polar <= batch[BATCH - 1]) polar = to_parts(&plan, pack, polar);
        synthesise(&plan, batch);
    }
    return waves;
}
