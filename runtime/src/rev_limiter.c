#include "rev_limiter.h"

#include "maths.h"

#define MAX_PITCH 0.22314355131420976 /* the logarithm of 1.25 */
#define MAX_DRIFT 0.09531017980432493 /* and of 1.1 */
#define FADE_S 0.025
#define HOLD_S 0.1
#define POINTS 4 /* of an equal-power fade. They are numbered from 1 */

static double rising(int32_t point) { return eb_sin_turns(point / (4.0 * POINTS)); }

static double frames_until(const eb_rev_limiter *limiter, int32_t point) {
    return (double)point / POINTS * FADE_S * limiter->sampler->rate_hz;
}

void eb_rev_limiter_init(eb_rev_limiter *limiter, eb_sampler *sampler) {
    limiter->sampler = sampler;
    eb_envelope_set(&limiter->gain, 0, 1);
    eb_envelope_set(&limiter->share, 0, 0);
}

/* Give the clip this share of the power. */
static void fade_cycles(eb_rev_limiter *limiter, double frame, double share) {
    double gain = eb_envelope_replan(&limiter->gain, frame);
    for (int32_t at = 1; at <= POINTS; at++) {
        double left = rising(POINTS - at) * rising(POINTS - at);
        eb_envelope_reach(&limiter->gain, frames_until(limiter, at),
                          eb_sqrt(left * gain * gain + (1 - left) * (1 - share)));
    }
    eb_envelope_replan(&limiter->share, frame);
    eb_envelope_reach(&limiter->share, frames_until(limiter, POINTS), share);
}

/* Play the longest clip within a semitone or so, and otherwise the nearest. */
static void engage(eb_rev_limiter *limiter, const eb_tick *tick) {
    const eb_events *events = &limiter->sampler->pack->events;
    const eb_bounce_loop *best = NULL;
    double nearest = EB_NEVER;
    for (int32_t at = 0; at < events->bounce_loop_count; at++) {
        double away = eb_max(eb_abs(eb_log(tick->rpm / events->bounce_loops[at].rpm)), MAX_DRIFT / 2);
        if (away < nearest) nearest = away, best = &events->bounce_loops[at];
    }
    if (nearest > MAX_PITCH) return;
    limiter->is_playing = 1;
    limiter->rpm = tick->rpm;
    limiter->gear = tick->gear;
    eb_note *note =
        eb_sampler_start(limiter->sampler, &best->sound, tick->frame, tick->rpm / best->rpm, EB_REV_LIMITER);
    for (int32_t at = 1; at <= POINTS; at++) {
        eb_envelope_reach(&note->level, frames_until(limiter, at), eb_sqrt(events->limiter_amount) * rising(at));
    }
    fade_cycles(limiter, tick->frame, eb_min(events->limiter_amount, 1));
}

static void release(eb_rev_limiter *limiter, double frame) {
    eb_envelope falling;
    eb_envelope_set(&falling, frame, 1);
    for (int32_t at = 1; at <= POINTS; at++)
        eb_envelope_reach(&falling, frames_until(limiter, at), rising(POINTS - at));
    eb_sampler_fade_out(limiter->sampler, EB_REV_LIMITER, &falling);
    eb_sampler_disown(limiter->sampler, EB_REV_LIMITER);
    limiter->is_playing = 0;
    fade_cycles(limiter, frame, 0);
}

void eb_rev_limiter_update(eb_rev_limiter *limiter, const eb_tick *tick) {
    if (tick->limiter) limiter->held_until = tick->frame + HOLD_S * limiter->sampler->rate_hz;
    if (limiter->is_playing) {
        int has_drifted = eb_abs(eb_log(eb_max(tick->rpm, 1) / limiter->rpm)) > MAX_DRIFT;
        int has_ended = tick->frame > limiter->held_until || tick->gear != limiter->gear || !tick->running;
        if (has_ended || has_drifted) release(limiter, tick->frame);
    } else if (tick->limiter && tick->running && tick->rpm >= EB_SLOWEST_RPM) {
        engage(limiter, tick);
    }
}
