#include "overrun.h"

#include "xorshift.h"

#define CLOSE_S 0.12
#define DEAD_TIME 0.3
#define SPOOL_S 0.4
#define MIN_BOOST 0.3
#define RATE_STEP 0.05 /* of the tables of player/events/pop_rate.py */

void eb_overrun_init(eb_overrun *overrun, eb_arena *arena, const eb_events *events, eb_sampler *sampler,
                     uint32_t seed) {
    overrun->events = events;
    eb_pool_init(&overrun->pops, arena, &events->pops, sampler, seed);
    eb_pool_init(&overrun->blow_offs, arena, &events->blow_offs, sampler, seed + 2);
    overrun->since_lift_s = -1;
    overrun->random = eb_seed(seed + 1);
    overrun->due = (1 + (1 - DEAD_TIME) * (1 - DEAD_TIME)) * eb_uniform(&overrun->random);
}

static double pop_hz(const eb_events *events, double since_lift_s, double rpm) {
    double time = eb_round((eb_log_time(since_lift_s) - eb_log_time(0)) / RATE_STEP);
    double speed = eb_round(eb_log(rpm / EB_SLOWEST_RPM) / RATE_STEP);
    if (time >= events->pop_times || rpm < EB_SLOWEST_RPM || speed >= events->pop_speeds) return 0;
    return (double)events->pops_by_time[(int32_t)time] * events->pops_by_speed[(int32_t)speed];
}

static void pop(eb_overrun *overrun, const eb_tick *tick) {
    double hz = pop_hz(overrun->events, overrun->since_lift_s, tick->rpm);
    overrun->due -= eb_min(overrun->events->pops.amount * hz * EB_TICK_S, 1);
    if (overrun->due > 0) return;
    overrun->due += DEAD_TIME - (1 - DEAD_TIME) * eb_log(eb_uniform(&overrun->random));
    eb_pool_play(&overrun->pops, eb_pool_select(&overrun->pops, tick->rpm, overrun->since_lift_s), tick->frame, 1,
                 EB_OVERRUN);
}

static void blow_off(eb_overrun *overrun, const eb_tick *tick) {
    const eb_events *events = overrun->events;
    double boost = overrun->boost;
    if (!tick->running) {
        overrun->boost = 0;
    } else if (overrun->since_lift_s < 0) {
        int is_pulling = tick->load >= EB_PULL_LOAD && tick->rpm >= events->boost_rpm;
        overrun->boost = eb_clamp(boost + (is_pulling ? EB_TICK_S / SPOOL_S : -EB_TICK_S / (4 * SPOOL_S)), 0, 1);
    } else if (overrun->since_lift_s >= events->blow_off_delay_s) {
        overrun->boost = 0;
        if (boost < MIN_BOOST) return;
        const eb_overlay *overlay = eb_pool_select(&overrun->blow_offs, tick->rpm, overrun->since_lift_s);
        eb_pool_play(&overrun->blow_offs, overlay, tick->frame, events->blow_offs.amount * boost, EB_OVERRUN);
    }
}

void eb_overrun_update(eb_overrun *overrun, const eb_tick *tick) {
    eb_sampler *sampler = overrun->pops.sampler;
    if (tick->load > EB_OVERRUN_LOAD || tick->limiter || !tick->running) { /* the limiter's cuts are no lifts */
        overrun->has_pulled = tick->running && (overrun->has_pulled || tick->load >= EB_PULL_LOAD);
        overrun->since_lift_s = -1;
        if (tick->running && sampler->count) {
            eb_sampler_silence(sampler, EB_OVERRUN, tick->frame, CLOSE_S * sampler->rate_hz);
            eb_sampler_disown(sampler, EB_OVERRUN);
        }
    } else if (overrun->since_lift_s >= 0) {
        overrun->since_lift_s += EB_TICK_S;
    } else if (overrun->has_pulled) {
        overrun->has_pulled = 0;
        overrun->since_lift_s = 0;
    }
    if (overrun->events->blow_offs.count) blow_off(overrun, tick);
    if (overrun->events->pops.count && overrun->since_lift_s >= 0) pop(overrun, tick);
}
