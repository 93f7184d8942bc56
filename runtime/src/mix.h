/* The mix of a pack's microphones: samplebank/pack/mixing.py. */

#ifndef EB_MIX_H
#define EB_MIX_H

#include "pack.h"

/* Left or mono, right, and both. The third is for a mono microphone in a stereo mix, so that it is read once. */
enum { EB_MAX_BUSES = 3 };

typedef struct {
    float *at[EB_MAX_BUSES];
    int32_t count;
} eb_buses;

/* For the channels of all microphones in turn. */
typedef struct {
    float gain[EB_MAX_CHANNELS];
    uint8_t bus[EB_MAX_CHANNELS];
    int32_t channels, buses;
} eb_mix;

/* `gains` has a factor for each microphone. */
static inline void eb_mix_init(eb_mix *mix, const eb_pack *pack, const float *gains) {
    mix->channels = 0;
    mix->buses = pack->outputs;
    for (int32_t number = 0; number < pack->microphone_count; number++) {
        const eb_microphone *microphone = &pack->microphones[number];
        for (int32_t side = 0; side < microphone->channels; side++) {
            mix->gain[mix->channels] = gains[number] * microphone->gain;
            mix->bus[mix->channels++] = (uint8_t)(microphone->channels == pack->outputs ? side : 2);
        }
        if (microphone->channels != pack->outputs) mix->buses = EB_MAX_BUSES;
    }
}

#endif
