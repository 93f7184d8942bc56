#include "delay_line.h"

#include "maths.h"
#include "simd.h"

/* The most power gain that a band may lose: -100 dB, of a response that keeps the engine's loudness. The error is far
 * under that, because it lies in the treble, where an engine has little power. */
#define NEGLIGIBLE 1e-10

/* The compiler keeps these in registers. */
typedef struct {
    vfloat at[EB_BAND_FLOATS / EB_LANES];
} band_sum;

#define FOR_EACH_VECTOR(step) step(0), step(1), step(2), step(3), step(4), step(5), step(6), step(7)

EB_INLINE void load_sum(band_sum *sum, const float *from) {
#define LOAD(i) sum->at[i] = v_load(from + i * EB_LANES)
    FOR_EACH_VECTOR(LOAD);
}

EB_INLINE void store_sum(float *to, const band_sum *sum) {
#define STORE(i) v_store(to + i * EB_LANES, sum->at[i])
    FOR_EACH_VECTOR(STORE);
}

EB_INLINE void copy_band(float *to, const float *from) {
    band_sum band;
    load_sum(&band, from);
    store_sum(to, &band);
}

EB_INLINE void add_product(vfloat *sum, const float *a, const float *b) {
    vfloat a_re = v_load(a), a_im = v_load(a + EB_LANES), b_re = v_load(b), b_im = v_load(b + EB_LANES);
    sum[0] = v_add(sum[0], v_sub(v_mul(a_re, b_re), v_mul(a_im, b_im)));
    sum[1] = v_add(sum[1], v_madd(a_re, b_im, v_mul(a_im, b_re)));
}

EB_INLINE void add_products(band_sum *sum, const float *a, const float *b) {
    add_product(sum->at, a, b);
    add_product(sum->at + 2, a + 8, b + 8);
    add_product(sum->at + 4, a + 16, b + 16);
    add_product(sum->at + 6, a + 24, b + 24);
}

void eb_delay_line_set(const eb_delay_line *line, int32_t path, int32_t partition, int32_t partitions) {
    for (int32_t band = 0; band < line->bins / EB_BAND_BINS; band++) {
        float *to = line->response + ((band * line->routing->paths + path) * partitions + partition) * EB_BAND_FLOATS;
        for (int32_t at = 0; at < EB_BAND_FLOATS; at++) to[at] = line->spectra[band * EB_BAND_FLOATS + at];
    }
}

static int32_t count_heard(const float *spectra, int32_t partitions) {
    int32_t at = partitions * EB_BAND_FLOATS;
    for (double lost = 0; at > 0; at--) {
        lost += (double)spectra[at - 1] * spectra[at - 1];
        if (lost > NEGLIGIBLE * EB_BAND_BINS) break;
    }
    return (at + EB_BAND_FLOATS - 1) / EB_BAND_FLOATS;
}

void eb_delay_line_trim(const eb_delay_line *line, int32_t partitions) {
    const float *from = line->response;
    int32_t kept = 0, history = 0;
    for (eb_band *band = line->bands; band < line->bands + line->bins / EB_BAND_BINS; band++) {
        *band = (eb_band){kept, history, {0, 0, 0, 0}, 1, 0};
        for (int32_t path = 0; path < line->routing->paths; path++, from += partitions * EB_BAND_FLOATS) {
            int32_t count = count_heard(from, partitions);
            band->partitions[path] = (uint16_t)count;
            band->slots = (uint16_t)eb_imax(band->slots, count);
            /* The scale is that of the inverse transform. */
            for (int32_t at = 0; at < count * EB_BAND_FLOATS; at++)
                line->response[kept++] = eb_abs(from[at]) < 1e-12 ? 0 : from[at] / (float)line->bins;
        }
        history += line->routing->inputs * band->slots * EB_BAND_FLOATS;
    }
}

/* Add the products of the partitions from `first` on, and before `stop`, for one output. */
EB_INLINE void add_partitions(band_sum *sum, const eb_delay_line *line, const eb_band *band, int32_t output,
                              int32_t first, int32_t stop) {
    const eb_routing *routing = line->routing;
    const float *response = line->response + band->response;
    size_t ring = (size_t)band->slots * EB_BAND_FLOATS;
    for (int32_t path = 0; path < routing->paths; response += band->partitions[path++] * EB_BAND_FLOATS) {
        int32_t input = routing->paths == 1 ? output : path - output * routing->inputs;
        if (input < 0 || input >= routing->inputs) continue;
        const float *history = line->history + band->history + (size_t)input * ring;
        const float *end = response + eb_imin(band->partitions[path], stop) * EB_BAND_FLOATS;
        size_t slot = (size_t)(band->newest + first) * EB_BAND_FLOATS;
        for (const float *part = response + first * EB_BAND_FLOATS; part < end; part += EB_BAND_FLOATS) {
            slot = slot == ring ? 0 : slot;
            add_products(sum, part, history + slot);
            slot += EB_BAND_FLOATS;
        }
    }
}

/* Work out the bands' outputs, from the partitions before `partitions` and from `start`, which may be NULL. */
static void convolve(const eb_delay_line *line, int32_t first, int32_t stop, int is_new) {
    static const float silence[EB_BAND_FLOATS] = {0};
    const eb_delay_line own = *line;
    for (int32_t number = first; number < stop; number++) {
        eb_band *band = own.bands + number;
        if (is_new) band->newest = (uint16_t)((band->newest ? band->newest : band->slots) - 1);
        for (int32_t input = 0; input < own.routing->inputs; input++) {
            copy_band(own.history + band->history + (input * band->slots + band->newest) * EB_BAND_FLOATS,
                      own.spectra + input * 2 * own.bins + number * EB_BAND_FLOATS);
        }
        for (int32_t output = 0; output < own.routing->outputs; output++) {
            int32_t at = output * 2 * own.bins + number * EB_BAND_FLOATS;
            band_sum sum;
            load_sum(&sum, is_new ? silence : own.earlier + at);
            if (is_new && own.earlier) {
                add_partitions(&sum, &own, band, output, 1, own.age);
                store_sum(own.earlier + at, &sum);
            }
            add_partitions(&sum, &own, band, output, 0, own.earlier ? 1 : own.age);
            store_sum(own.spectra + at, &sum);
        }
    }
}

void eb_delay_line_push(const eb_delay_line *line, int32_t first, int32_t stop) { convolve(line, first, stop, 1); }

void eb_delay_line_replace(const eb_delay_line *line) { convolve(line, 0, line->bins / EB_BAND_BINS, 0); }
