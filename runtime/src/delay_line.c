#include "delay_line.h"

#include "maths.h"
#include "simd_complex.h"

/* The compiler keeps these in registers. */
typedef struct {
    vsum a, b, c, d;
} band_sum;

EB_INLINE band_sum no_sum(void) { return (band_sum){vc_no_sum(), vc_no_sum(), vc_no_sum(), vc_no_sum()}; }

EB_INLINE void add_products(band_sum *sum, const float *part, const float *input) {
    sum->a = vc_add_product(sum->a, vc_load(part), vc_load(input));
    sum->b = vc_add_product(sum->b, vc_load(part + 8), vc_load(input + 8));
    sum->c = vc_add_product(sum->c, vc_load(part + 16), vc_load(input + 16));
    sum->d = vc_add_product(sum->d, vc_load(part + 24), vc_load(input + 24));
}

EB_INLINE void store_sum(float *to, const band_sum *sum) {
    vc_store(to, vc_total(sum->a)), vc_store(to + 8, vc_total(sum->b));
    vc_store(to + 16, vc_total(sum->c)), vc_store(to + 24, vc_total(sum->d));
}

EB_INLINE void copy_band(float *to, const float *from) {
    vc_store(to, vc_load(from)), vc_store(to + 8, vc_load(from + 8));
    vc_store(to + 16, vc_load(from + 16)), vc_store(to + 24, vc_load(from + 24));
}

/* Write one output of some bands, as the sum of so many partitions' products from `skipped` on. */
static void multiply(const eb_delay_line *line, const eb_band *band, const eb_band *stop, int32_t output,
                     int32_t skipped, int32_t most, float *to) {
    size_t path_step = (size_t)line->routing.paths * EB_BAND_FLOATS;
    size_t input_step = (size_t)line->routing.inputs * EB_BAND_FLOATS;
    const float *responses[2], *histories[2];
    int32_t count = 0;
    for (int32_t input = 0; input < line->routing.inputs; input++) {
        int32_t path = eb_path(&line->routing, output, input);
        if (path < 0 || !(line->heard >> path & 1)) continue;
        responses[count] = line->response + path * EB_BAND_FLOATS;
        histories[count++] = line->history + input * EB_BAND_FLOATS;
    }
    for (; band < stop; band++, to += EB_BAND_FLOATS) {
        band_sum sum = no_sum();
        for (int32_t at = 0; at < count; at++) {
            const float *part = responses[at] + (size_t)(band->first + skipped) * path_step;
            const float *ring = histories[at] + (size_t)band->first * input_step;
            size_t slot = (size_t)(band->newest + skipped) * input_step, end = (size_t)band->partitions * input_step;
            for (int32_t left = eb_imin(band->partitions, most) - skipped; left > 0; left--) {
                slot = slot == end ? 0 : slot;
                add_products(&sum, part, ring + slot);
                part += path_step, slot += input_step;
            }
        }
        store_sum(to, &sum);
    }
}

void eb_delay_line_convolve(const eb_delay_line *line, int32_t first, int32_t stop, int is_new) {
    int32_t inputs = line->routing.inputs, floats = (stop - first) * EB_BAND_FLOATS, bins = line->bins;
    eb_band *bands = line->bands;
    float *history = line->history, *spectra = line->spectra;
    for (int32_t number = first; number < stop; number++) {
        eb_band *band = bands + number;
        if (is_new) band->newest = (band->newest ? band->newest : band->partitions) - 1;
        float *to = history + (band->first + band->newest) * inputs * EB_BAND_FLOATS;
        copy_band(to, spectra + number * EB_BAND_FLOATS);
        if (inputs == 2) copy_band(to + EB_BAND_FLOATS, spectra + 2 * bins + number * EB_BAND_FLOATS);
    }
    for (int32_t output = 0; output < line->routing.outputs; output++) {
        int32_t offset = output * 2 * bins + first * EB_BAND_FLOATS;
        float *to = spectra + offset, *earlier = line->earlier ? line->earlier + offset : NULL;
        multiply(line, bands + first, bands + stop, output, 0, earlier ? 1 : line->age, to);
        if (!earlier) continue;
        if (is_new) multiply(line, bands + first, bands + stop, output, 1, line->age, earlier);
        for (int32_t at = 0; at < floats; at += 8) vc_store(to + at, vc_add(vc_load(to + at), vc_load(earlier + at)));
    }
}
