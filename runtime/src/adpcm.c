/* Each frame of a group has a lane, so the eight predictors run side by side. */

#include "adpcm.h"

#include "simd_shorts.h"

enum { ORDER = EB_ADPCM_ORDER, SLICE = EB_ADPCM_SLICE, SHIFT = 12, ROW_BYTES = 2 * EB_ADPCM_LANES };

/* Two values for each of eight lanes, as vs_dot2 takes them. */
typedef struct {
    vshort low, high;
} pairs;

EB_INLINE pairs pair(vshort first, vshort second) {
    vs_zip(&first, &second);
    return (pairs){first, second};
}

/* Return each lane's scale, paired with the half that rounds a sum. */
EB_INLINE pairs read_scales(const uint8_t *codes) {
    uint8_t bytes[ROW_BYTES];
    for (int lane = 0; lane < EB_ADPCM_LANES; lane++) {
        uint32_t scale = (8u + (codes[lane] & 7)) << (codes[lane] >> 3 & 15) >> 4;
        bytes[2 * lane] = (uint8_t)scale;
        bytes[2 * lane + 1] = (uint8_t)(scale >> 8);
    }
    return pair(vs_load(bytes), vs_set(1 << (SHIFT - 1)));
}

/* Return the middle of the step that the code at this bit names, from -1 to 1 with SHIFT bits of fraction. */
EB_INLINE vshort read_level(const uint8_t *words, uint32_t bit, vshort mask, vshort half) {
    const uint8_t *word = words + bit / 16 * ROW_BYTES;
    vshort rest = vs_right(vs_right(vs_load(word + ROW_BYTES), 1), 15 - (int)(bit % 16));
    return vs_divide(vs_or(vs_and(vs_or(vs_left(vs_load(word), (int)(bit % 16)), rest), mask), half), 15 - SHIFT);
}

/* Write eight samples of each lane to its own frame. Three perfect shuffles transpose them. */
EB_INLINE void store_lanes(const vshort *rows, int16_t *out) {
    vshort a = rows[0], b = rows[1], c = rows[2], d = rows[3], e = rows[4], f = rows[5], g = rows[6], h = rows[7];
    vs_zip(&a, &e), vs_zip(&b, &f), vs_zip(&c, &g), vs_zip(&d, &h);
    vs_zip(&a, &c), vs_zip(&b, &d), vs_zip(&e, &g), vs_zip(&f, &h);
    vs_zip(&a, &b), vs_zip(&c, &d), vs_zip(&e, &f), vs_zip(&g, &h);
    vs_store(out, a), vs_store(out + EB_ADPCM_FRAME, b), vs_store(out + 2 * EB_ADPCM_FRAME, c);
    vs_store(out + 3 * EB_ADPCM_FRAME, d), vs_store(out + 4 * EB_ADPCM_FRAME, e), vs_store(out + 5 * EB_ADPCM_FRAME, f);
    vs_store(out + 6 * EB_ADPCM_FRAME, g), vs_store(out + 7 * EB_ADPCM_FRAME, h);
}

typedef struct {
    vint low, high;
} sums;

EB_INLINE sums accumulate(sums before, pairs values, pairs factors) {
    return (sums){vi_wrap(before.low, vs_dot2(values.low, factors.low)),
                  vi_wrap(before.high, vs_dot2(values.high, factors.high))};
}

/* Return all terms but those of the two newest samples. The speed depends on how soon those follow, so the rest is
 * done a step ahead, where no compiler can reorder it into their way. */
EB_INLINE sums begin_sums(vshort level, pairs scale, const pairs *past, const pairs *taps) {
    sums total = accumulate((sums){vi_set(0), vi_set(0)}, pair(level, vs_set(1)), scale);
    return accumulate(accumulate(accumulate(total, past[1], taps[3]), past[3], taps[2]), past[5], taps[1]);
}

void eb_adpcm_decode(const uint8_t *group, int32_t bits, int16_t *samples) {
    const uint8_t *history = group + ORDER * ROW_BYTES, *words = history + ORDER * ROW_BYTES;
    const uint8_t *scales = words + EB_ADPCM_FRAME / 16 * bits * ROW_BYTES;
    pairs taps[ORDER / 2], past[ORDER + SLICE]; /* each sample, with the one before it */
    for (int at = 0; at < ORDER; at += 2)
        taps[at / 2] = pair(vs_load(group + at * ROW_BYTES), vs_load(group + (at + 1) * ROW_BYTES));
    vshort rows[SLICE], last = vs_set(0), mask = vs_left(vs_set(-1), 16 - bits), half = vs_left(vs_set(1), 15 - bits);
    for (int at = 0; at < ORDER; at++) {
        vshort next = vs_load(history + at * ROW_BYTES);
        past[SLICE + at] = pair(next, last);
        last = next;
    }
    pairs newest = past[SLICE + ORDER - 1];
    for (uint32_t slice = 0, bit = 0; slice < EB_ADPCM_SLICES; slice++, samples += SLICE) {
        pairs scale = read_scales(scales + slice * EB_ADPCM_LANES);
        for (int at = 0; at < ORDER; at++) past[at] = past[SLICE + at];
        sums next = begin_sums(read_level(words, bit, mask, half), scale, past, taps);
        for (int at = 0; at < SLICE; at++) {
            next = accumulate(next, newest, taps[0]);
            rows[at] = vs_narrow(vi_shift_right(next.low, SHIFT), vi_shift_right(next.high, SHIFT));
            past[ORDER + at] = newest = pair(rows[at], last);
            last = rows[at];
            bit += (uint32_t)bits; /* after the last code this reads from the scales, and the sums are dropped */
            next = begin_sums(read_level(words, bit, mask, half), scale, past + at + 1, taps);
        }
        for (int at = 0; at < SLICE; at += 8) store_lanes(rows + at, samples + at);
    }
}
