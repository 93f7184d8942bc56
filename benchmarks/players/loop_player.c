/* What games do now: four pitched loops, of the two nearest speeds off load and on load, crossfaded. It is
 * the cheapest kind, with linear interpolation and one pitch for each block. */

#include "loop_player.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { SPEEDS = 8, LOADS = 2, FRAMES = 2 * 48000 };

struct loop_player {
    int channels;
    double low_rpm, high_rpm;
    struct loop {
        int16_t *samples;  /* interleaved, and with the first frame again at the end */
        uint64_t position; /* with 32 bits of fraction */
        float gain;
    } loops[SPEEDS][LOADS];
};

loop_player *loop_player_new(int channels, double low_rpm, double high_rpm) {
    loop_player *player = calloc(1, sizeof *player);
    player->channels = channels, player->low_rpm = low_rpm, player->high_rpm = high_rpm;
    for (int at = 0; at < SPEEDS * LOADS; at++) {
        int16_t *samples = player->loops[at / LOADS][at % LOADS].samples = malloc((FRAMES + 1) * channels * 2);
        for (int sample = 0; sample < (FRAMES + 1) * channels; sample++) samples[sample] = rand() % 2000 - 1000;
    }
    return player;
}

static inline void add_loop(struct loop *loop, int channels, double pitch, float to_gain, float *out, int frames) {
    uint64_t position = loop->position, step = (uint64_t)(pitch * 4294967296.0);
    float gain = loop->gain, rise = (to_gain - gain) / frames;
    for (int at = 0; at < frames; at++, gain += rise) {
        const int16_t *from = loop->samples + (position >> 32) * channels;
        float fraction = (uint32_t)position * (1 / 4294967296.0f);
        for (int side = 0; side < channels; side++) {
            out[at * channels + side] += gain * (from[side] + fraction * (from[channels + side] - from[side]));
        }
        if ((position += step) >= (uint64_t)FRAMES << 32) position -= (uint64_t)FRAMES << 32;
    }
    loop->position = position, loop->gain = to_gain;
}

void loop_player_render(loop_player *player, double rpm, double load, float *out, int frames) {
    double spacing = log(player->high_rpm / player->low_rpm) / (SPEEDS - 1);
    double place = log(fmax(rpm, 200) / player->low_rpm) / spacing;
    int below = (int)fmin(fmax(place, 0), SPEEDS - 2);
    double up = fmin(fmax(place - below, 0), 1);
    memset(out, 0, frames * player->channels * sizeof *out);
    for (int at = 0; at < 2 * LOADS; at++) {
        int speed = below + at / LOADS;
        float gain = (float)sqrt((at / LOADS ? up : 1 - up) * (at % LOADS ? load : 1 - load)) / 32768;
        double pitch = exp((place - speed) * spacing);
        struct loop *loop = &player->loops[speed][at % LOADS];
        if (player->channels == 1) add_loop(loop, 1, pitch, gain, out, frames);
        else add_loop(loop, 2, pitch, gain, out, frames);
    }
}
