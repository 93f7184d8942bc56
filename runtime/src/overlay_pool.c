#include "overlay_pool.h"

#include "xorshift.h"

#define SPEED_SCALE 0.15
#define TIME_SCALE 0.7
#define USE_DECAY 0.8
#define JITTER 1.0
#define NEIGHBOURS 12
#define FEW_CLIPS 4
#define PITCH_SPREAD 0.12
#define LEVEL_SPREAD 0.25

static eb_candidate in_costs(double rpm, double since_lift_s) {
    return (eb_candidate){eb_log(eb_max(rpm, EB_SLOWEST_RPM)) / SPEED_SCALE, eb_log_time(since_lift_s) / TIME_SCALE, 0};
}

void eb_pool_init(eb_pool *pool, eb_arena *arena, const eb_overlays *kind, eb_sampler *sampler, uint32_t seed) {
    *pool = (eb_pool){kind, sampler, EB_TAKE(arena, eb_candidate, kind->count), -1, 1, eb_seed(seed)};
    for (int32_t at = 0; arena->memory && at < kind->count; at++) {
        pool->candidates[at] = in_costs(kind->overlays[at].rpm, kind->overlays[at].since_lift_s);
    }
}

const eb_overlay *eb_pool_select(eb_pool *pool, double rpm, double since_lift_s) {
    eb_candidate wanted = in_costs(rpm, since_lift_s), *all = pool->candidates;
    int32_t count = pool->kind->count, middle = 0, best = 0;
    while (middle < count && all[middle].speed < wanted.speed) middle++;
    double lowest = EB_NEVER;
    for (int32_t at = eb_imax(middle - NEIGHBOURS, 0); at < eb_imin(middle + NEIGHBOURS, count); at++) {
        if (at == pool->last) continue;
        double speed = all[at].speed - wanted.speed, time = all[at].time - wanted.time;
        double cost = eb_sqrt(speed * speed + time * time) + all[at].uses + JITTER * eb_uniform(&pool->random);
        if (cost < lowest) lowest = cost, best = at;
    }
    for (int32_t at = 0; at < count; at++) all[at].uses = eb_max(all[at].uses * USE_DECAY, 1e-30);
    all[pool->last = best].uses += 1;
    return &pool->kind->overlays[best];
}

void eb_pool_play(eb_pool *pool, const eb_overlay *overlay, double frame, double gain, eb_owner owner) {
    double pitch = 1;
    if (pool->kind->count < FEW_CLIPS) {
        pool->side = -pool->side;
        pitch = eb_exp(pool->side * PITCH_SPREAD * (0.2 + 0.8 * eb_uniform(&pool->random)));
        gain *= eb_exp(LEVEL_SPREAD * (2 * eb_uniform(&pool->random) - 1));
    }
    eb_sampler_one_shot(pool->sampler, &overlay->sound, frame, gain, pitch, owner);
}
