#include "shape.h"

#define STEPS (EB_SHAPE_LOADS - 1)

void eb_shaper_start_cycle(eb_shaper *shaper, int32_t row) {
    const float *now = shaper->table + row * EB_SHAPE_LOADS;
    shaper->old = shaper->now ? shaper->now : now;
    shaper->now = now;
}

static int32_t column_at(float load) { return eb_imin(eb_imax((int32_t)(load * STEPS), 0), STEPS - 1); }

/* Return a row's losses, for loads that lie in one column of it. */
EB_INLINE vfloat loss(const float *row, int32_t column, vfloat load) {
    vfloat along = v_clamp(v_madd(load, v_set(STEPS), v_set((float)-column)), 0, 1);
    return v_madd(v_set(row[column + 1] - row[column]), along, v_set(row[column]));
}

void eb_shaper_process(const eb_shaper *shaper, const eb_segment *segment, const eb_buses *sound) {
    float gains[EB_BLOCK_FLOATS];
    int32_t frames = segment->frames, is_steady = column_at(segment->lowest_load) == column_at(segment->highest_load);
    for (int32_t first = 0, stop; first < frames; first = stop) {
        int32_t column = column_at(segment->load[first]);
        stop =
            is_steady ? frames : eb_segment_leave(segment, (float)column / STEPS, (column + 1.0f) / STEPS, first + 1);
        while (stop < frames && column_at(segment->load[stop]) == column) stop++;
        for (int32_t at = first; at < stop; at += EB_LANES) {
            vfloat load = v_load(segment->load + at), now = loss(shaper->now, column, load);
            if (segment->is_fading) now = v_lerp(loss(shaper->old, column, load), now, v_load(segment->fade_in + at));
            v_store(gains + at, v_div(v_set(1), v_max(now, v_set(1e-6f))));
        }
    }
    v_store(gains + frames, v_set(0));
    for (int32_t bus = 0; bus < sound->count; bus++) {
        float *samples = sound->at[bus];
        for (int32_t at = 0; at < frames; at += EB_LANES)
            v_store(samples + at, v_mul(v_load(samples + at), v_load(gains + at)));
    }
}
