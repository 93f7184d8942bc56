#include "real_fft.h"

#include "maths.h"
#include "simd.h"

eb_complex eb_phasor(double turns) { return (eb_complex){eb_cos_turns(turns), eb_sin_turns(turns)}; }

/* Reverse the lowest bits of a number, from 0 to 30 of them. */
static int32_t reversed(int32_t number, int bits) {
    uint32_t x = (uint32_t)number;
    x = (x & 0x55555555) << 1 | (x >> 1 & 0x55555555);
    x = (x & 0x33333333) << 2 | (x >> 2 & 0x33333333);
    x = (x & 0x0F0F0F0F) << 4 | (x >> 4 & 0x0F0F0F0F);
    x = x << 24 | (x & 0xFF00) << 8 | (x >> 8 & 0xFF00) | x >> 24;
    return (int32_t)(x >> 1 >> (31 - bits));
}

/* Split a block in two. The twiddle multiplies its upper half. */
static void split_block(float *low, int32_t half, eb_complex twiddle) {
    float *high = low + half, re = (float)twiddle.re, im = (float)twiddle.im;
    int32_t at = 0;
    for (; at + 2 * EB_LANES <= half; at += 2 * EB_LANES) {
        vfloat a = v_load(high + at), b = v_load(high + at + EB_LANES);
        v_unzip(&a, &b);
        vfloat c = v_sub(v_mul(a, v_set(re)), v_mul(b, v_set(im))), d = v_madd(a, v_set(im), v_mul(b, v_set(re)));
        v_zip(&c, &d);
        a = v_load(low + at), b = v_load(low + at + EB_LANES);
        v_store(low + at, v_add(a, c)), v_store(low + at + EB_LANES, v_add(b, d));
        v_store(high + at, v_sub(a, c)), v_store(high + at + EB_LANES, v_sub(b, d));
    }
    for (; at < half; at += 2) {
        float a = low[at], b = low[at + 1];
        float c = high[at] * re - high[at + 1] * im, d = high[at] * im + high[at + 1] * re;
        low[at] = a + c, low[at + 1] = b + d, high[at] = a - c, high[at + 1] = b - d;
    }
}

/* A complex transform in radix 2. Each block has one twiddle, and they are visited in the order of those. */
static void transform(float *data, int32_t count, double sign) {
    int bits = 0;
    for (int32_t half = count; half > 1; half /= 2, bits++) {
        eb_complex twiddle = {1, 0}, step = eb_phasor(sign / (2 << bits));
        for (int32_t turn = 0; turn < 1 << bits; turn++, twiddle = eb_times(twiddle, step))
            split_block(data + 2 * half * reversed(turn, bits), half, twiddle);
    }
    for (int32_t bin = 0; bin < count; bin++) {
        int32_t other = reversed(bin, bits);
        if (other <= bin) continue;
        eb_complex kept = eb_bin(data, bin);
        eb_set_bin(data, bin, eb_bin(data, other));
        eb_set_bin(data, other, kept);
    }
}

/* Go between the spectrum of real samples, and that of their pairs taken as complex numbers. */
static void untangle(float *data, int32_t count, double sign, double scale) {
    eb_complex twiddle = {0, sign}, step = eb_phasor(sign / (2 * count));
    for (int32_t bin = 0; bin <= count / 2; bin++, twiddle = eb_times(twiddle, step)) {
        eb_complex low = eb_bin(data, bin), high = eb_bin(data, count - bin);
        eb_complex even = {low.re + high.re, low.im - high.im};
        eb_complex odd = eb_times((eb_complex){low.re - high.re, low.im + high.im}, twiddle);
        eb_set_bin(data, bin, (eb_complex){scale * (even.re + odd.re), scale * (even.im + odd.im)});
        eb_set_bin(data, count - bin, (eb_complex){scale * (even.re - odd.re), scale * (odd.im - even.im)});
    }
}

void eb_rfft(float *data, int32_t size) {
    transform(data, size / 2, -1);
    data[size] = data[0], data[size + 1] = data[1];
    untangle(data, size / 2, -1, 0.5);
}

void eb_irfft(float *data, int32_t size) {
    data[1] = data[size + 1] = 0;
    untangle(data, size / 2, 1, 1.0 / size);
    transform(data, size / 2, 1);
}
