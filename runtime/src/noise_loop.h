/* A seamless loop of noise with a third-octave spectrum: `shaped_noise` of player/scene/noise_loops.py. */

#ifndef EB_NOISE_LOOP_H
#define EB_NOISE_LOOP_H

#include "pack.h"

enum {
    EB_NOISE_FRAMES = 1 << 18, /* 5.5 s at 48 kHz. A longer loop repeats less, and takes a phone longer to make */
    EB_NOISE_BYTES = 2 * (EB_NOISE_FRAMES + 2 * EB_MARGIN_FRAMES), /* that the loop keeps */
    EB_NOISE_ROOM = 2 * EB_NOISE_BYTES                             /* that it needs while it is made */
};

/* Make a mono loop at the start of `memory`. `levels_db` has the power of each of EB_ROAD_BANDS, from 20 Hz. */
void eb_noise_loop(eb_sound *loop, const float *levels_db, double rate_hz, uint32_t *random, void *memory);

#endif
