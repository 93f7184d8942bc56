/* Before a forward pass, the samples have been reduced modulo `ways` polynomials, and the remainders are interleaved.
 * The pass splits each remainder in four. An inverse pass joins them again. */

#include "fft.h"

#include "maths.h"
#include "simd.h"

typedef struct {
    vfloat re, im;
} vcomplex;

EB_INLINE vcomplex load(const float *from) { return (vcomplex){v_load(from), v_load(from + EB_LANES)}; }
EB_INLINE void store(float *to, vcomplex x) { v_store(to, x.re), v_store(to + EB_LANES, x.im); }
EB_INLINE vcomplex add(vcomplex a, vcomplex b) { return (vcomplex){v_add(a.re, b.re), v_add(a.im, b.im)}; }
EB_INLINE vcomplex sub(vcomplex a, vcomplex b) { return (vcomplex){v_sub(a.re, b.re), v_sub(a.im, b.im)}; }

EB_INLINE vcomplex times(vcomplex a, vcomplex b) {
    return (vcomplex){v_sub(v_mul(a.re, b.re), v_mul(a.im, b.im)), v_madd(a.re, b.im, v_mul(a.im, b.re))};
}

EB_INLINE vcomplex times_conjugate(vcomplex a, vcomplex b) {
    return (vcomplex){v_madd(a.re, b.re, v_mul(a.im, b.im)), v_sub(v_mul(a.im, b.re), v_mul(a.re, b.im))};
}

/* The transform of four points. Its inverse is the same, with the second and the fourth result exchanged. */
EB_INLINE void butterfly(vcomplex *a, vcomplex *b, vcomplex *c, vcomplex *d) {
    vcomplex even_sum = add(*a, *c), even_gap = sub(*a, *c), odd_sum = add(*b, *d), odd_gap = sub(*b, *d);
    *a = add(even_sum, odd_sum);
    *b = (vcomplex){v_sub(even_gap.re, odd_gap.im), v_add(even_gap.im, odd_gap.re)};
    *c = sub(even_sum, odd_sum);
    *d = (vcomplex){v_add(even_gap.re, odd_gap.im), v_sub(even_gap.im, odd_gap.re)};
}

EB_INLINE void transpose(vcomplex *a, vcomplex *b, vcomplex *c, vcomplex *d) {
    v_transpose(&a->re, &b->re, &c->re, &d->re);
    v_transpose(&a->im, &b->im, &c->im, &d->im);
}

/* A pass's twiddles begin at 6 * ways, and have three powers for each four ways. The first pass's begin at 0. */
void eb_fft_twiddles(float *twiddles, int32_t bins) {
    for (int32_t ways = 1; ways < bins; ways *= 4) {
        for (int32_t way = 0; way < eb_imax(ways, EB_LANES); way++) {
            float *to = twiddles + 6 * ((ways & ~3) + (way & ~3)) + way % EB_LANES;
            for (int32_t power = 1; power < 4; power++, to += 2 * EB_LANES) {
                double turns = power * (way % ways + 0.25) / (4 * ways);
                to[0] = (float)eb_cos_turns(turns);
                to[EB_LANES] = (float)eb_sin_turns(turns);
            }
        }
    }
}

EB_INLINE vcomplex load_halves(const float *ring, uint32_t at, uint32_t bins, uint32_t mask) {
    return (vcomplex){v_load(ring + (at & mask)), v_load(ring + ((at + bins) & mask))};
}

static void split_samples(const float *twiddles, uint32_t bins, const float *ring, uint32_t at, uint32_t mask,
                          float *to) {
    for (const float *stop = to + 2 * bins; to < stop; to += 32, at += EB_LANES) {
        vcomplex a = load_halves(ring, at, bins, mask);
        vcomplex b = times(load_halves(ring, at + bins / 4, bins, mask), load(twiddles));
        vcomplex c = times(load_halves(ring, at + bins / 2, bins, mask), load(twiddles + 8));
        vcomplex d = times(load_halves(ring, at + bins / 4 * 3, bins, mask), load(twiddles + 16));
        butterfly(&a, &b, &c, &d);
        transpose(&a, &b, &c, &d);
        store(to, a), store(to + 8, b), store(to + 16, c), store(to + 24, d);
    }
}

/* `quarter` and `stride` count floats: those of a quarter of the bins, and those of the ways. */
static void split(const float *twiddles, size_t quarter, size_t stride, const float *from, float *out) {
    for (size_t at = 0; at < quarter; at += 8, from += 8) {
        size_t way = at & (stride - 1);
        const float *twiddle = twiddles + 3 * way;
        float *to = out + 4 * at - 3 * way;
        vcomplex a = load(from), b = times(load(from + quarter), load(twiddle));
        vcomplex c = times(load(from + 2 * quarter), load(twiddle + 8));
        vcomplex d = times(load(from + 3 * quarter), load(twiddle + 16));
        butterfly(&a, &b, &c, &d);
        store(to, a), store(to + stride, b), store(to + 2 * stride, c), store(to + 3 * stride, d);
    }
}

static void join(const float *twiddles, size_t quarter, size_t stride, const float *in, float *to) {
    for (size_t at = 0; at < quarter; at += 8, to += 8) {
        size_t way = at & (stride - 1);
        const float *twiddle = twiddles + 3 * way, *from = in + 4 * at - 3 * way;
        vcomplex a = load(from), b = load(from + stride), c = load(from + 2 * stride), d = load(from + 3 * stride);
        butterfly(&a, &b, &c, &d);
        store(to, a);
        store(to + quarter, times_conjugate(d, load(twiddle)));
        store(to + 2 * quarter, times_conjugate(c, load(twiddle + 8)));
        store(to + 3 * quarter, times_conjugate(b, load(twiddle + 16)));
    }
}

static void join_samples(const float *twiddles, size_t quarter, const float *from, float *to) {
    for (const float *stop = to + quarter; to < stop; to += EB_LANES, from += 32) {
        vcomplex a = load(from), b = load(from + 8), c = load(from + 16), d = load(from + 24);
        transpose(&a, &b, &c, &d);
        butterfly(&a, &b, &c, &d);
        v_store(to, a.im);
        v_store(to + quarter, times_conjugate(d, load(twiddles)).im);
        v_store(to + 2 * quarter, times_conjugate(c, load(twiddles + 8)).im);
        v_store(to + 3 * quarter, times_conjugate(b, load(twiddles + 16)).im);
    }
}

/* Return where the data lies when it is so many passes from being a spectrum. */
static float *buffer(const eb_fft *fft, int32_t passes) { return passes & 1 ? fft->spare : fft->spectrum; }

void eb_fft_forward(const eb_fft *fft, int32_t pass, const float *ring, uint32_t first, uint32_t mask) {
    size_t stride = (size_t)2 << 2 * pass;
    float *from = buffer(fft, fft->passes - pass), *to = buffer(fft, fft->passes - pass - 1);
    if (pass == 0) split_samples(fft->twiddles, (uint32_t)fft->bins, ring, first, mask, to);
    else split(fft->twiddles + 3 * stride, (size_t)fft->bins / 2, stride, from, to);
}

void eb_fft_inverse(const eb_fft *fft, int32_t pass, float *samples) {
    size_t stride = (size_t)fft->bins / 2 >> 2 * pass;
    if (pass == fft->passes - 1) join_samples(fft->twiddles, (size_t)fft->bins / 4, buffer(fft, pass), samples);
    else join(fft->twiddles + 3 * stride, (size_t)fft->bins / 2, stride, buffer(fft, pass), buffer(fft, pass + 1));
}
