#include "shifts.h"

#define RAMP_S 0.014
#define CUT_S 0.12
#define SAME_SHIFT_S 0.3
#define UNDER_LOAD_S 0.5
#define MIN_CUT_LOAD (EB_HOLDING_LOAD + 0.05)
#define REOPENED 0.1
#define LATEST_BANG_S 0.1

void eb_shifts_init(eb_shifts *shifts, eb_arena *arena, const eb_events *events, eb_sampler *sampler, uint32_t seed) {
    eb_pool_init(&shifts->bangs, arena, &events->bangs, sampler, seed);
    shifts->pulled = shifts->lifted = shifts->was_cut = shifts->banged = -EB_NEVER;
    eb_envelope_set(&shifts->cut, 0, 0);
}

static void shift(eb_shifts *shifts, const eb_tick *tick, double depth, double rate_hz) {
    double recent = tick->frame - SAME_SHIFT_S * rate_hz;
    if (tick->load > MIN_CUT_LOAD && eb_max(shifts->lifted, shifts->was_cut) < recent) {
        eb_envelope_replan(&shifts->cut, tick->frame);
        eb_envelope_reach(&shifts->cut, RAMP_S * rate_hz, depth);
        eb_envelope_reach(&shifts->cut, CUT_S * rate_hz, depth);
        eb_envelope_reach(&shifts->cut, (CUT_S + 2 * RAMP_S) * rate_hz, 0);
        shifts->was_cut = tick->frame;
        shifts->cut_until = tick->frame + CUT_S * rate_hz;
        shifts->lowest = tick->load;
    }
    int is_under_load = tick->frame - shifts->pulled < UNDER_LOAD_S * rate_hz;
    int is_upshift = 0 < shifts->engaged && shifts->engaged < tick->gear;
    if (shifts->bangs.kind->count && is_under_load && is_upshift && shifts->banged < recent) {
        const eb_overlay *overlay = eb_pool_select(&shifts->bangs, tick->rpm, 0);
        double delay = eb_round(eb_min(overlay->since_lift_s, LATEST_BANG_S) * rate_hz);
        eb_pool_play(&shifts->bangs, overlay, tick->frame + delay, shifts->bangs.kind->amount, EB_NOBODY);
        shifts->banged = tick->frame;
    }
}

void eb_shifts_update(eb_shifts *shifts, const eb_tick *tick) {
    double rate_hz = shifts->bangs.sampler->rate_hz, depth = shifts->bangs.sampler->pack->events.shift_depth;
    if (tick->load >= EB_PULL_LOAD) shifts->pulled = tick->frame;
    else if (tick->load <= EB_OVERRUN_LOAD && !tick->limiter) shifts->lifted = tick->frame;
    if (tick->frame < shifts->cut_until) {
        shifts->lowest = eb_min(shifts->lowest, tick->load);
        if (shifts->lowest <= EB_OVERRUN_LOAD && tick->load > shifts->lowest + REOPENED) {
            shifts->cut_until = 0; /* the caller made a cut as well, and has ended it */
            eb_envelope_replan(&shifts->cut, tick->frame);
            eb_envelope_reach(&shifts->cut, RAMP_S * rate_hz, 0);
        }
    }
    if (tick->gear == shifts->gear) return;
    if (tick->frame > 0 && tick->running && depth > 0) shift(shifts, tick, depth, rate_hz);
    shifts->gear = tick->gear;
    if (tick->gear) shifts->engaged = tick->gear;
}
