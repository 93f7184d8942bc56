/* What joins the engine after its cabin: road and wind noise, and the user's clip of the starter. */

#ifndef EB_ROAD_H
#define EB_ROAD_H

#include "arena.h"
#include "block.h"
#include "pack.h"

typedef struct eb_road eb_road;

/* Return NULL if the arena only counts, or if there is nothing to play: no road was asked for, and the pack has
 * no starter. */
eb_road *eb_road_init(eb_arena *arena, const eb_pack *pack, const eb_setup *setup);

void eb_road_set_gain(eb_road *road, float gain);

/* Play the pack's starter from the next block on, if it has one. */
void eb_road_play_starter(eb_road *road);

/* Add to a block that has the setup's channels. The speed may be any number, or NaN. */
void eb_road_add(eb_road *road, double speed_kmh, eb_block sound, int32_t frames);

#endif
