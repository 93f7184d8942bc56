/* Before a forward pass, the samples have been reduced modulo `ways` polynomials, and the remainders are interleaved.
 * The pass splits each remainder in four. An inverse pass joins them again. */

#include "fft.h"

#include "simd_complex.h"

/* The transform of four points. Its inverse is the same, with the second and the fourth result exchanged. */
EB_INLINE void butterfly(vcomplex *a, vcomplex *b, vcomplex *c, vcomplex *d) {
    vcomplex even_sum = vc_add(*a, *c), even_gap = vc_sub(*a, *c), odd_sum = vc_add(*b, *d), odd_gap = vc_sub(*b, *d);
    *a = vc_add(even_sum, odd_sum);
    *b = vc_add_i(even_gap, odd_gap);
    *c = vc_sub(even_sum, odd_sum);
    *d = vc_sub_i(even_gap, odd_gap);
}

EB_INLINE vcomplex load_halves(const float *ring, uint32_t at, uint32_t bins, uint32_t mask) {
    return vc_load_parts(ring + (at & mask), ring + ((at + bins) & mask));
}

static void split_samples(const float *twiddles, uint32_t bins, const float *ring, uint32_t at, uint32_t mask,
                          float *to) {
    for (const float *stop = to + 2 * bins; to < stop; to += 32, at += EB_LANES) {
        vcomplex a = load_halves(ring, at, bins, mask);
        vcomplex b = vc_times(load_halves(ring, at + bins / 4, bins, mask), twiddles);
        vcomplex c = vc_times(load_halves(ring, at + bins / 2, bins, mask), twiddles + 8);
        vcomplex d = vc_times(load_halves(ring, at + bins / 4 * 3, bins, mask), twiddles + 16);
        butterfly(&a, &b, &c, &d);
        vc_transpose(&a, &b, &c, &d);
        vc_store(to, a), vc_store(to + 8, b), vc_store(to + 16, c), vc_store(to + 24, d);
    }
}

/* `quarter` and `stride` count floats: those of a quarter of the bins, and those of the ways. */
static void split(const float *twiddles, size_t quarter, size_t stride, const float *from, float *out) {
    for (size_t at = 0; at < quarter; at += 8, from += 8) {
        size_t way = at & (stride - 1);
        const float *twiddle = twiddles + 3 * way;
        float *to = out + 4 * at - 3 * way;
        vcomplex a = vc_load(from), b = vc_times(vc_load(from + quarter), twiddle);
        vcomplex c = vc_times(vc_load(from + 2 * quarter), twiddle + 8);
        vcomplex d = vc_times(vc_load(from + 3 * quarter), twiddle + 16);
        butterfly(&a, &b, &c, &d);
        vc_store(to, a), vc_store(to + stride, b), vc_store(to + 2 * stride, c), vc_store(to + 3 * stride, d);
    }
}

static void join(const float *twiddles, size_t quarter, size_t stride, const float *in, float *to) {
    for (size_t at = 0; at < quarter; at += 8, to += 8) {
        size_t way = at & (stride - 1);
        const float *twiddle = twiddles + 3 * way, *from = in + 4 * at - 3 * way;
        vcomplex a = vc_load(from), b = vc_load(from + stride), c = vc_load(from + 2 * stride),
                 d = vc_load(from + 3 * stride);
        butterfly(&a, &b, &c, &d);
        vc_store(to, a);
        vc_store(to + quarter, vc_times_conjugate(d, twiddle));
        vc_store(to + 2 * quarter, vc_times_conjugate(c, twiddle + 8));
        vc_store(to + 3 * quarter, vc_times_conjugate(b, twiddle + 16));
    }
}

static void join_samples(const float *twiddles, size_t quarter, const float *from, float *to) {
    for (const float *stop = to + quarter; to < stop; to += EB_LANES, from += 32) {
        vcomplex a = vc_load(from), b = vc_load(from + 8), c = vc_load(from + 16), d = vc_load(from + 24);
        vc_transpose(&a, &b, &c, &d);
        butterfly(&a, &b, &c, &d);
        v_store(to, vc_imaginary(a));
        v_store(to + quarter, vc_imaginary(vc_times_conjugate(d, twiddles)));
        v_store(to + 2 * quarter, vc_imaginary(vc_times_conjugate(c, twiddles + 8)));
        v_store(to + 3 * quarter, vc_imaginary(vc_times_conjugate(b, twiddles + 16)));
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
