#include "grains.h"

#define OVERLAP 0.6
#define MAX_GROWTH 4.0

void eb_place_grain(const eb_grain *grain, const eb_segment *segment, double angle, double speed, int32_t first,
                    int32_t stop, eb_places *places) {
    double start = (grain->start - (int32_t)grain->start) * EB_PHASES;
    double square = grain->length * grain->bend * EB_PHASES, linear = grain->length * EB_PHASES + square;
    double last = start + EB_LAST_ANGLE * (linear - square * EB_LAST_ANGLE);
    double place = start + angle * (linear - square * angle), slope = speed * (linear - 2 * square * angle);
    double bend = -square * speed * speed, turned = segment->turned[stop - 1] - segment->turned[first];
    /* The floats count from the lowest place, so that they are small, and truncation rounds them down. */
    int32_t lowest = (int32_t)eb_clamp(eb_min(place, place + turned * (slope + bend * turned)), 0, last);
    vfloat origin = v_set(segment->turned[first]), constant = v_set((float)(place - lowest));
    vfloat slopes = v_set((float)slope), bends = v_set((float)bend), room = v_set((float)(last - lowest));
    for (int32_t at = first; at < stop; at += EB_LANES) {
        vfloat since = v_sub(v_load(segment->turned + at), origin);
        vfloat local = v_min(v_max(v_madd(v_madd(bends, since, slopes), since, constant), v_set(0)), room);
        vi_store(places->place + at, vi_add(v_truncate(local), vi_set(lowest)));
    }
    vi_store(places->place + stop, vi_set(lowest));
}

/* The marks repeat in every cycle. Number 0 is the first of the cycle before the grain. */
static double mark_at(const eb_edge *edge, int32_t number) {
    return edge->marks[number % edge->count] + (number / edge->count - 1);
}

/* A piece that reaches past either end of its grain is reflected there. */
static void place_piece(const eb_grain *grain, const eb_segment *segment, double ratio, double angle, double mark,
                        int32_t first, int32_t stop, eb_places *places) {
    for (int32_t end; first < stop; first = end) {
        double own = mark + (angle + segment->turned[first] - mark) / ratio, folds = eb_floor(own / EB_LAST_ANGLE);
        double past = own - folds * EB_LAST_ANGLE, left = EB_LAST_ANGLE - past;
        end = eb_segment_find(segment, segment->turned[first] + left * ratio, first + 1, stop);
        if ((int32_t)folds % 2) eb_place_grain(grain, segment, left, -1 / ratio, first, end, places);
        else eb_place_grain(grain, segment, past, 1 / ratio, first, end, places);
    }
}

eb_span eb_place_pieces(const eb_grain *grain, const eb_segment *segment, eb_psola psola, double angle, int32_t side,
                        int32_t first, int32_t stop, eb_places *places) {
    vfloat gain = v_set((float)eb_sqrt(eb_clamp(psola.ratio, 1, MAX_GROWTH)));
    eb_span heard = {stop, first};
    for (int32_t after = psola.edge->count, end; first < stop; first = end) {
        while (mark_at(psola.edge, after) <= angle + segment->turned[first]) after++;
        double next = mark_at(psola.edge, after), before = mark_at(psola.edge, after - 1), mark = side ? next : before;
        double reach = eb_max(next - before, 1e-9) * eb_min(psola.ratio, 1), extent = reach * (0.5 + OVERLAP / 2);
        end = eb_segment_find(segment, next - angle, first + 1, stop);
        int32_t from = eb_segment_find(segment, mark - extent - angle, first, end);
        int32_t to = eb_segment_find(segment, mark + extent - angle, from, end);
        if (from < to) heard = (eb_span){eb_imin(heard.first, from), to};
        place_piece(grain, segment, psola.ratio, angle, mark, first, end, places);
        vfloat offset = v_set((float)(angle - mark)), slope = v_set((float)(-1 / (reach * OVERLAP)));
        for (int32_t at = first; at < end; at += EB_LANES) {
            vfloat away = v_abs(v_add(v_load(segment->turned + at), offset));
            vfloat fade = v_clamp(v_madd(away, slope, v_set((float)(0.5 + 0.5 / OVERLAP))), 0, 1);
            v_store(places->gain + at, v_mul(gain, v_smoothstep(fade)));
        }
    }
    v_store(places->gain + stop, v_set(0));
    return heard;
}
