/* The decoder of the pack's sound. player/pack_file/adpcm.py is its encoder, and docs/pack-format.md specifies it. */

#ifndef EB_ADPCM_H
#define EB_ADPCM_H

#include <stdint.h>

enum {
    EB_ADPCM_ORDER = 8,
    EB_ADPCM_LANES = 8, /* frames in a group */
    EB_ADPCM_SLICES = 60,
    EB_ADPCM_SLICE = 32,
    EB_ADPCM_FRAME = EB_ADPCM_SLICES * EB_ADPCM_SLICE,
    EB_ADPCM_GROUP = EB_ADPCM_LANES * EB_ADPCM_FRAME /* samples */
};

static inline uint32_t eb_adpcm_group_bytes(uint32_t bits) {
    return EB_ADPCM_LANES * (4 * EB_ADPCM_ORDER + EB_ADPCM_FRAME / 8 * bits + EB_ADPCM_SLICES);
}

/* Write the samples of one group, which has 2 to 8 bits for each. Any bytes are a valid group. */
void eb_adpcm_decode(const uint8_t *group, int32_t bits, int16_t *samples);

#endif
