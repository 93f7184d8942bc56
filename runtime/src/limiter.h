/* A soft-knee peak limiter with an instant attack, so it adds no delay: player/effects/limiter.py. */

#ifndef EB_LIMITER_H
#define EB_LIMITER_H

#include <stdint.h>

#include "block.h"

typedef struct {
    double level, decay;
} eb_limiter;

void eb_limiter_init(eb_limiter *limiter, double rate_hz);

/* All channels get the same gain. */
void eb_limiter_process(eb_limiter *limiter, eb_block sound, int32_t channels, int32_t frames);

#endif
