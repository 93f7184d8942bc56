#include "ignition.h"

#include "segment.h"

#define RAMP_S 0.04
#define RELEASE_S 0.15
#define SPIN_S 0.02
#define LEAD_CYCLES 1.25
#define EASE_S 0.3
#define REVVING 1.15
#define OBEY_S 0.3
#define SETTLE_RPM_PER_S 500.0
#define MIN_SETTLE_S 0.8
#define MAX_SETTLE_S 3.0
#define FRICTION_RPM_PER_S 1000.0
#define DRAG_PER_S 0.6
#define MIN_STOP_SHARE 0.6
#define CRANKING_RPM 250.0 /* these two only move the needle, as the vehicle would */
#define RUN_DOWN_S 0.8
#define POINTS 8 /* of a curve. They are numbered from 1 */

/* A fall with no fuel. Point 0 is where it begins. */
typedef struct {
    double after[POINTS + 1], rpm[POINTS + 1];
} fall;

void eb_ignition_init(eb_ignition *ignition, eb_sampler *sampler) {
    ignition->sampler = sampler;
    for (int32_t at = 0; at < EB_MAX_MATCHED_CLIPS; at++) ignition->stops[at] = at;
    eb_envelope_set(&ignition->gain, 0, 1);
    eb_envelope_set(&ignition->share, 0, 0);
    eb_envelope_set(&ignition->rpm, 0, 0);
    eb_envelope_set(&ignition->load, 0, 0);
    eb_envelope_set(&ignition->spin, 0, 0);
    eb_envelope_set(&ignition->needle, 0, 1);
}

static double share_at(int32_t point) { return (double)point / POINTS; }
static double smoothstep_at(int32_t point) { return share_at(point) * share_at(point) * (3 - 2 * share_at(point)); }
static double to_frames(const eb_ignition *ignition, double seconds) { return seconds * ignition->sampler->rate_hz; }

/* Return a crossfade's rising gain, with constant power for sounds that correlate as the handover's do. The
 * falling gain is that of the point as far from the other end. */
static double rising(const eb_handover *handover, int32_t point) {
    double up = smoothstep_at(point), down = 1 - up;
    return up / eb_sqrt(up * up + down * down + 2 * handover->correlation * up * down);
}

/* Return the share of a cycle that the crank lacks for the handover's phase, after a further sum of RPM. */
static double cycles_until(const eb_ignition *ignition, const eb_handover *handover, double angle, double turned_rpm) {
    double lacking = handover->phase - (angle + turned_rpm / to_frames(ignition, EB_RPM_PER_CYCLE_HZ));
    return lacking - eb_floor(lacking);
}

/* Hold the speed and the load as they are heard now, and return that speed. */
static double take_over(eb_ignition *ignition, double frame, double rpm, double load) {
    double share = eb_envelope_at(&ignition->share, frame);
    rpm = eb_lerp(rpm, eb_envelope_at(&ignition->rpm, frame), share);
    eb_envelope_set(&ignition->rpm, frame, rpm);
    eb_envelope_set(&ignition->load, frame, eb_lerp(load, eb_envelope_at(&ignition->load, frame), share));
    eb_envelope_set(&ignition->share, frame, 1);
    return rpm;
}

/* Glide to the caller's speed and load, after so many frames. */
static void let_go(eb_ignition *ignition, double frame, double wait, double glide_s) {
    double share = eb_envelope_replan(&ignition->share, frame), frames = to_frames(ignition, glide_s);
    for (int32_t at = 0; at <= POINTS; at++) {
        eb_envelope_reach(&ignition->share, wait + share_at(at) * frames, share * (1 - smoothstep_at(at)));
    }
    ignition->settled = frame + (wait + frames);
}

static int is_revving(const eb_ignition *ignition, const eb_tick *tick) {
    return tick->load >= EB_PULL_LOAD || tick->rpm > REVVING * ignition->flare_rpm;
}

/* Return the frames that the voice needs before a crossfade. */
static double lead(const eb_ignition *ignition, const eb_handover *handover) {
    return to_frames(ignition, SPIN_S + LEAD_CYCLES * EB_RPM_PER_CYCLE_HZ / handover->rpm + EB_TICK_S);
}

static eb_note *play_clip(eb_ignition *ignition, const eb_matched_clip *clip, double frame) {
    eb_sampler_disown(ignition->sampler, EB_IGNITION);
    return eb_sampler_start(ignition->sampler, &clip->sound, ignition->clip_first = frame, 1, EB_IGNITION);
}

static void start(eb_ignition *ignition, const eb_tick *tick) {
    const eb_events *events = &ignition->sampler->pack->events;
    double frame = tick->frame, ramp = to_frames(ignition, RAMP_S);
    take_over(ignition, frame, tick->rpm, tick->load);
    eb_sampler_silence(ignition->sampler, EB_IGNITION, frame, ramp);
    eb_envelope_replan(&ignition->gain, frame);
    eb_envelope_replan(&ignition->needle, frame);
    if (frame < ignition->stalled || !events->starts.count) { /* an engine that still spins fires with no starter */
        ignition->state = EB_RUNNING;
        eb_envelope_reach(&ignition->gain, to_frames(ignition, OBEY_S), 1);
        eb_envelope_reach(&ignition->needle, ramp, 1);
        let_go(ignition, frame, 0, OBEY_S);
        return;
    }
    const eb_matched_clip *clip = ignition->start = &events->starts.clips[ignition->next_start];
    const eb_handover *first = clip->handovers, *last = first + clip->count - 1;
    ignition->next_start = (ignition->next_start + 1) % events->starts.count;
    ignition->next_handover = 0;
    ignition->state = EB_STARTING;
    ignition->flare_rpm = events->idle_rpm;
    double caught = to_frames(ignition, first->at_s),
           delay = eb_ceil(eb_max(ramp + 2 * lead(ignition, first) - caught, 0));
    eb_envelope_reach(&ignition->rpm, ramp, first->rpm);
    for (const eb_handover *each = first; each <= last; each++) {
        ignition->flare_rpm = eb_max(ignition->flare_rpm, each->rpm);
        eb_envelope_reach(&ignition->rpm, delay + to_frames(ignition, each->at_s), each->rpm);
    }
    eb_envelope_reach(&ignition->load, ramp, EB_HOLDING_LOAD);
    eb_envelope_reach(&ignition->load, delay + to_frames(ignition, last->at_s), last->load);
    eb_envelope_reach(&ignition->gain, ramp, 0);
    eb_note *note = play_clip(ignition, clip, frame + delay);
    double eased = eb_max(caught - to_frames(ignition, EASE_S), caught / 2);
    ignition->caught = frame + (delay + caught);
    eb_envelope_reach(&note->level, eb_min(ramp / 4, eased), events->starts.amount);
    eb_envelope_reach(&note->level, eased, events->starts.amount);
    eb_envelope_reach(&note->level, caught, 1);
    double cranking = eb_min(CRANKING_RPM / first->rpm, 1);
    eb_envelope_reach(&ignition->needle, 1, eb_min(ignition->needle.points[0].value, cranking));
    eb_envelope_reach(&ignition->needle, eb_min(ramp, delay + eased), cranking);
    eb_envelope_reach(&ignition->needle, delay + eased, cranking);
    eb_envelope_reach(&ignition->needle, delay + caught, 1);
}

/* Turn the silent voice to the clip's crank angle, crossfade to it, and glide to the caller's RPM. */
static void hand_over(eb_ignition *ignition, const eb_tick *tick, double wait, const eb_handover *handover,
                      double angle) {
    double frame = tick->frame, length = to_frames(ignition, handover->length_s);
    double spin = eb_round(to_frames(ignition, SPIN_S) / 2);
    double turned_rpm =
        spin * (take_over(ignition, frame, tick->rpm, tick->load) - handover->rpm) + wait * handover->rpm;
    eb_envelope_reach(&ignition->rpm, 2 * spin, handover->rpm);
    eb_envelope_reach(&ignition->rpm, wait, handover->rpm);
    eb_envelope_reach(&ignition->rpm, wait + length, handover->end_rpm);
    eb_envelope_reach(&ignition->load, 2 * spin, handover->load);
    double cycles = cycles_until(ignition, handover, angle, turned_rpm);
    eb_envelope_replan(&ignition->spin, frame);
    eb_envelope_reach(&ignition->spin, spin, to_frames(ignition, cycles * EB_RPM_PER_CYCLE_HZ) / spin);
    eb_envelope_reach(&ignition->spin, 2 * spin, 0);

    eb_envelope falling;
    eb_envelope_set(&falling, frame, 1);
    eb_envelope_replan(&ignition->gain, frame);
    for (int32_t at = 0; at <= POINTS; at++) {
        double after = wait + share_at(at) * length;
        eb_envelope_reach(&falling, after - (at > 0), rising(handover, POINTS - at));
        eb_envelope_reach(&ignition->gain, after, handover->gain * rising(handover, at));
    }
    eb_sampler_fade_out(ignition->sampler, EB_IGNITION, &falling);
    eb_envelope_reach(&ignition->gain, wait + length + to_frames(ignition, EASE_S), 1);
    double fall_s = (handover->end_rpm - ignition->sampler->pack->events.idle_rpm) / SETTLE_RPM_PER_S;
    let_go(ignition, frame, wait + length,
           is_revving(ignition, tick) ? OBEY_S : eb_clamp(fall_s, MIN_SETTLE_S, MAX_SETTLE_S));
    ignition->state = EB_RUNNING;
    ignition->handed_over = frame + (wait + length);
}

static void crank(eb_ignition *ignition, const eb_tick *tick, int is_on, double angle) {
    const eb_handover *handover = &ignition->start->handovers[ignition->next_handover];
    double wait = ignition->clip_first + eb_round(to_frames(ignition, handover->at_s)) - tick->frame;
    if (!is_on && tick->frame < ignition->caught - lead(ignition, handover)) {
        ignition->state = EB_OFF;
        take_over(ignition, tick->frame, tick->rpm, tick->load);
        eb_sampler_silence(ignition->sampler, EB_IGNITION, tick->frame, to_frames(ignition, RELEASE_S));
        eb_envelope_replan(&ignition->needle, tick->frame);
        eb_envelope_reach(&ignition->needle, to_frames(ignition, RELEASE_S), 0);
    } else if (wait <= lead(ignition, handover)) {
        int is_last = ++ignition->next_handover == ignition->start->count;
        if (is_last || !is_on || is_revving(ignition, tick)) hand_over(ignition, tick, wait, handover, angle);
    }
}

/* The engine slows against friction and drag. This also plans its speed. */
static void plan_fall(eb_ignition *ignition, double rpm, double to_rpm, fall *points) {
    double offset = FRICTION_RPM_PER_S / DRAG_PER_S, inertia = ignition->sampler->pack->drivetrain.inertia;
    for (int32_t at = 0; at <= POINTS; at++) {
        points->rpm[at] = eb_lerp(rpm, to_rpm, share_at(at));
        double seconds = eb_abs(eb_log((rpm + offset) / (points->rpm[at] + offset))) * inertia / DRAG_PER_S;
        points->after[at] = to_frames(ignition, eb_max(seconds, RAMP_S * share_at(at)));
        if (at) eb_envelope_reach(&ignition->rpm, points->after[at], points->rpm[at]);
    }
}

/* With no clip, the pulses weaken with the speed, from the idle down. */
static void run_down(eb_ignition *ignition, double frame, double rpm) {
    double idle_rpm = ignition->sampler->pack->events.idle_rpm, gain = eb_envelope_replan(&ignition->gain, frame);
    fall points;
    plan_fall(ignition, rpm, 0, &points);
    eb_envelope_reach(&ignition->load, to_frames(ignition, RAMP_S), 0);
    ignition->stalled = frame;
    for (int32_t at = 1; at <= POINTS; at++) {
        double before = points.rpm[at - 1], now = points.rpm[at];
        eb_envelope_reach(&ignition->gain, points.after[at],
                          gain * eb_clamp(now / eb_max(eb_min(rpm, idle_rpm), 1), 0, 1));
        if (before > idle_rpm && now <= idle_rpm) {
            ignition->stalled += eb_lerp(points.after[at - 1], points.after[at], (before - idle_rpm) / (before - now));
        }
    }
}

/* The voice is heard, so it cannot be spun. It holds the clip's speed until its angle comes round. */
static void play_stop(eb_ignition *ignition, const eb_matched_clip *clip, double frame, double rpm, double angle) {
    const eb_handover *handover = clip->handovers;
    double ease = to_frames(ignition, EASE_S), length = to_frames(ignition, handover->length_s), turned_rpm = 0;
    fall points;
    plan_fall(ignition, rpm, handover->rpm, &points);
    for (int32_t at = 1; at <= POINTS; at++) {
        turned_rpm += (points.after[at] - points.after[at - 1]) * (points.rpm[at] + points.rpm[at - 1]) / 2;
    }
    double cycles = cycles_until(ignition, handover, angle, turned_rpm);
    double wait = eb_ceil(points.after[POINTS] + to_frames(ignition, cycles * EB_RPM_PER_CYCLE_HZ) / handover->rpm);
    eb_envelope_reach(&ignition->rpm, wait, handover->rpm);
    eb_envelope_reach(&ignition->rpm, wait + length, handover->end_rpm);
    int is_long = points.after[POINTS] > 2 * ease; /* enough to be heard off load on the way */
    eb_envelope_reach(&ignition->load, to_frames(ignition, RAMP_S), is_long ? 0 : handover->load);
    if (is_long) {
        eb_envelope_reach(&ignition->load, wait - ease, 0);
        eb_envelope_reach(&ignition->load, wait, handover->load);
    }
    eb_note *note = play_clip(ignition, clip, ignition->stalled = frame + wait);
    eb_envelope_replan(&ignition->gain, frame);
    for (int32_t at = 0; at <= POINTS; at++) {
        eb_envelope_reach(&ignition->gain, wait + share_at(at) * length,
                          handover->gain * rising(handover, POINTS - at));
        if (at) eb_envelope_reach(&note->level, share_at(at) * length, rising(handover, at));
    }
    double frames = note->stop - note->first, amount = ignition->sampler->pack->events.stops.amount;
    double tail = eb_min(to_frames(ignition, RELEASE_S), frames / 4);
    eb_envelope_reach(&note->level, eb_min(length + ease, frames - tail), amount);
    eb_envelope_reach(&note->level, frames - tail, amount);
    eb_envelope_reach(&note->level, frames, 0);
    eb_envelope_replan(&ignition->needle, frame);
    eb_envelope_reach(&ignition->needle, wait + length, 1);
    eb_envelope_reach(&ignition->needle, wait + eb_clamp(frames, length, length + to_frames(ignition, RUN_DOWN_S)), 0);
}

static void stop(eb_ignition *ignition, const eb_tick *tick, double angle) {
    const eb_matched_clips *stops = &ignition->sampler->pack->events.stops;
    double rpm = take_over(ignition, tick->frame, tick->rpm, tick->load);
    ignition->state = EB_OFF;
    for (int32_t at = 0; at < stops->count; at++) {
        int32_t number = ignition->stops[at];
        if (rpm < MIN_STOP_SHARE * stops->clips[number].handovers[0].rpm) continue;
        for (; at < stops->count - 1; at++) ignition->stops[at] = ignition->stops[at + 1];
        ignition->stops[at] = number;
        play_stop(ignition, &stops->clips[number], tick->frame, rpm, angle);
        return;
    }
    run_down(ignition, tick->frame, rpm);
}

int32_t eb_ignition_update(eb_ignition *ignition, const eb_tick *tick, int is_on, double angle) {
    double frame = tick->frame;
    switch (ignition->state) {
    case EB_RUNNING:
        if (frame < ignition->handed_over) break;
        if (!is_on) stop(ignition, tick, angle);
        else if (frame < ignition->settled - to_frames(ignition, OBEY_S) && is_revving(ignition, tick)) {
            let_go(ignition, frame, 0, OBEY_S);
        }
        break;
    case EB_STARTING:
        crank(ignition, tick, is_on, angle);
        break;
    case EB_NEW:
        ignition->state = is_on ? EB_RUNNING : EB_OFF;
        if (is_on) break;
        take_over(ignition, frame, 0, 0);
        eb_envelope_set(&ignition->gain, frame, 0);
        break;
    case EB_OFF:
        if (is_on) start(ignition, tick);
        break;
    }
    return ignition->state == EB_RUNNING && frame >= ignition->handed_over;
}
