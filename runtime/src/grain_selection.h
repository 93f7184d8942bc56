/* Choosing the next grain: player/voices/grain_selection.py. */

#ifndef EB_GRAIN_SELECTION_H
#define EB_GRAIN_SELECTION_H

#include "arena.h"
#include "pack.h"

typedef struct {
    const eb_layer *layer;
    uint32_t *jitter;
    double *uses; /* for each grain */
    int32_t last;
    uint32_t random;
} eb_selector;

void eb_selector_init(eb_selector *selector, eb_arena *arena, const eb_layer *layer, uint32_t seed);

/* Return the grain nearest to a log RPM, with a penalty for recent use, and some jitter. */
const eb_grain *eb_select_grain(eb_selector *selector, double speed);

#endif
