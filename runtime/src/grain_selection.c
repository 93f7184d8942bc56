#include "grain_selection.h"

#include "maths.h"
#include "xorshift.h"

#define NEIGHBOURS 20
#define SPEED_SCALE 0.03
#define USE_DECAY 0.97
#define JITTER 3.0
#define JITTER_TABLE_SIZE 4096

void eb_selector_init(eb_selector *selector, eb_arena *arena, const eb_layer *layer, uint32_t seed) {
    selector->layer = layer;
    selector->jitter = EB_TAKE(arena, uint32_t, JITTER_TABLE_SIZE + 2 * NEIGHBOURS);
    selector->uses = EB_TAKE(arena, double, layer->count);
    if (!arena->memory) return;
    selector->last = -1;
    selector->random = eb_seed(seed);
    for (int32_t at = 0; at < JITTER_TABLE_SIZE + 2 * NEIGHBOURS; at++)
        selector->jitter[at] = eb_roll(&selector->random);
    for (int32_t at = 0; at < layer->count; at++) selector->uses[at] = 0;
}

const eb_grain *eb_select_grain(eb_selector *selector, double speed) {
    const eb_grain *grains = selector->layer->grains;
    const uint32_t *jitter = selector->jitter + eb_roll(&selector->random) % JITTER_TABLE_SIZE;
    /* The speed seldom moves far in one cycle, so a walk from the last grain is quicker than a bisection. */
    int32_t middle = eb_imax(selector->last, 0), count = selector->layer->count;
    while (middle < count && grains[middle].speed < speed) middle++;
    while (middle > 0 && grains[middle - 1].speed >= speed) middle--;
    int32_t first = eb_imax(middle - NEIGHBOURS, 0), stop = eb_imin(middle + NEIGHBOURS, count), best = first;
    double lowest = EB_NEVER;
    for (int32_t at = first; at < stop; at++) {
        double uses = selector->uses[at] = eb_max(selector->uses[at] * USE_DECAY, 1e-30); /* a subnormal is slow */
        double cost = eb_max(grains[at].speed - speed, speed - grains[at].speed) * (1 / SPEED_SCALE) + grains[at].flaw +
                      uses + jitter[at - first] * (JITTER / 4294967296.0);
        if (at == selector->last) continue;
        best = cost < lowest ? at : best;
        lowest = eb_min(cost, lowest);
    }
    selector->uses[selector->last = best] += 1;
    return &grains[best];
}
