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

/* The first three powers of the twiddles of four ways. */
typedef struct {
    vfactor b, c, d;
} powers;

EB_INLINE powers load_powers(const float *from) {
    return (powers){vc_factor(from), vc_factor(from + 8), vc_factor(from + 16)};
}

/* The window is read in two turns, so that the ring cannot end within one. */
static void split_samples(const float *twiddles, uint32_t bins, const float *ring, uint32_t first, uint32_t mask,
                          float *to) {
    powers by = load_powers(twiddles);
    for (uint32_t half = 0; half < 2; half++, first += bins / 8) {
        const float *from[8];
        for (uint32_t part = 0; part < 8; part++) from[part] = ring + ((first + part * (bins / 4)) & mask);
        for (size_t at = 0; at < bins / 8; at += EB_LANES, to += 32) {
            vcomplex a = vc_load_parts(from[0] + at, from[4] + at);
            vcomplex b = vc_times(vc_load_parts(from[1] + at, from[5] + at), by.b);
            vcomplex c = vc_times(vc_load_parts(from[2] + at, from[6] + at), by.c);
            vcomplex d = vc_times(vc_load_parts(from[3] + at, from[7] + at), by.d);
            butterfly(&a, &b, &c, &d);
            vc_transpose(&a, &b, &c, &d);
            vc_store(to, a), vc_store(to + 8, b), vc_store(to + 16, c), vc_store(to + 24, d);
        }
    }
}

EB_INLINE void split_one(powers by, const float *from, size_t quarter, float *to, size_t stride) {
    vcomplex a = vc_load(from), b = vc_times(vc_load(from + quarter), by.b);
    vcomplex c = vc_times(vc_load(from + 2 * quarter), by.c), d = vc_times(vc_load(from + 3 * quarter), by.d);
    butterfly(&a, &b, &c, &d);
    vc_store(to, a), vc_store(to + stride, b), vc_store(to + 2 * stride, c), vc_store(to + 3 * stride, d);
}

EB_INLINE void join_one(powers by, const float *from, size_t stride, float *to, size_t quarter) {
    vcomplex a = vc_load(from), b = vc_load(from + stride), c = vc_load(from + 2 * stride),
             d = vc_load(from + 3 * stride);
    butterfly(&a, &b, &c, &d);
    vc_store(to, a), vc_store(to + quarter, vc_times_conjugate(d, by.b));
    vc_store(to + 2 * quarter, vc_times_conjugate(c, by.c)), vc_store(to + 3 * quarter, vc_times_conjugate(b, by.d));
}

/* `quarter` and `stride` count floats: those of a quarter of the bins, and those of the ways. When they are equal, each
 * twiddle is used once, and a single loop is quicker. */
static void split(const float *twiddles, size_t quarter, size_t stride, const float *from, float *to) {
    for (size_t way = 0; stride == quarter && way < stride; way += 8)
        split_one(load_powers(twiddles + 3 * way), from + way, quarter, to + way, quarter);
    for (size_t way = 0; stride < quarter && way < stride; way += 8) {
        powers by = load_powers(twiddles + 3 * way);
        for (size_t at = 0; at < quarter; at += stride)
            split_one(by, from + way + at, quarter, to + way + 4 * at, stride);
    }
}

static void join(const float *twiddles, size_t quarter, size_t stride, const float *from, float *to) {
    for (size_t way = 0; stride == quarter && way < stride; way += 8)
        join_one(load_powers(twiddles + 3 * way), from + way, quarter, to + way, quarter);
    for (size_t way = 0; stride < quarter && way < stride; way += 8) {
        powers by = load_powers(twiddles + 3 * way);
        for (size_t at = 0; at < quarter; at += stride)
            join_one(by, from + way + 4 * at, stride, to + way + at, quarter);
    }
}

static void join_samples(const float *twiddles, size_t quarter, const float *from, float *to) {
    powers by = load_powers(twiddles);
    for (const float *stop = to + quarter; to < stop; to += EB_LANES, from += 32) {
        vcomplex a = vc_load(from), b = vc_load(from + 8), c = vc_load(from + 16), d = vc_load(from + 24);
        vc_transpose(&a, &b, &c, &d);
        butterfly(&a, &b, &c, &d);
        v_store(to, vc_imaginary(a));
        v_store(to + quarter, vc_imaginary(vc_times_conjugate(d, by.b)));
        v_store(to + 2 * quarter, vc_imaginary(vc_times_conjugate(c, by.c)));
        v_store(to + 3 * quarter, vc_imaginary(vc_times_conjugate(b, by.d)));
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
