#include "real_fft.h"

#include "maths.h"

eb_complex eb_phasor(double turns) { return (eb_complex){eb_cos_turns(turns), eb_sin_turns(turns)}; }

/* Count up to `count`, a power of 2, with the bits reversed. */
static int32_t next_reversed(int32_t number, int32_t count) {
    int32_t bit = count / 2;
    for (; number & bit; bit /= 2) number ^= bit;
    return number | bit;
}

/* A complex transform in radix 2. Each block has one twiddle, and they are visited in the order of those. */
static void transform(float *data, int32_t count, double sign) {
    for (int32_t blocks = 1, half = count; blocks < count; blocks *= 2, half /= 2) {
        eb_complex twiddle = {1, 0}, step = eb_phasor(sign / (2 * blocks));
        for (int32_t done = 0, block = 0; done < blocks; done++, block = next_reversed(block, blocks)) {
            float *low = data + 2 * half * block, *high = low + half, re = (float)twiddle.re, im = (float)twiddle.im;
            for (int32_t at = 0; at < half; at += 2) {
                float a = low[at], b = low[at + 1];
                float c = high[at] * re - high[at + 1] * im, d = high[at] * im + high[at + 1] * re;
                low[at] = a + c, low[at + 1] = b + d, high[at] = a - c, high[at + 1] = b - d;
            }
            twiddle = eb_times(twiddle, step);
        }
    }
    for (int32_t bin = 0, other = 0; bin < count; bin++, other = next_reversed(other, count)) {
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
