/* The twin of player/scene/road.py, with the same levels and spectra, but not the same samples. */

#include "road.h"

#include "maths.h"
#include "noise_loop.h"
#include "xorshift.h"

#define GLIDE_S 0.05          /* the gains' time constant, so that a jump of the speed or the slider does not click */
#define SILENT 1e-4           /* a fading loop is switched off at this share of the gain that it last aimed at */
#define NOISE_RATE_HZ 48000.0 /* which holds every band. Up to here, noise is made at the output's rate */
#define MAX_SAMPLE_GAIN 1.0   /* far past full scale. It keeps any pack's sum finite */
enum { NOISE_LOOPS = 2 };

typedef struct {
    const eb_sound *sound;
    eb_kernel kernel;
    double step, position;
    double gain, silent;
} playhead;

struct eb_road {
    const eb_road_sounds *sounds;
    double rate_hz, gain;
    double silent_kmh; /* a speed at which every loop is known to be silent, or -1 */
    int32_t channels, count, is_starting;
    playhead starter, loops[EB_MAX_ROAD_LOOPS];
    eb_sound noises[NOISE_LOOPS];
};

static playhead make_playhead(const eb_pack *pack, const eb_sound *sound, double sound_hz, double rate_hz) {
    double step = sound_hz / rate_hz;
    return (playhead){sound, eb_choose_kernel(pack->kernels, step, rate_hz), step, 0, 0, 0};
}

eb_road *eb_road_init(eb_arena *arena, const eb_pack *pack, const eb_setup *setup) {
    const eb_road_sounds *sounds = &pack->road;
    if (!setup->road && !sounds->starter) return NULL;
    eb_road *road = EB_TAKE(arena, eb_road, 1);
    int synthesises = setup->road && sounds->spectra_db;
    unsigned char *noise = eb_take(arena, synthesises ? (NOISE_LOOPS - 1) * EB_NOISE_BYTES + EB_NOISE_ROOM : 0, 1);
    if (!road) return NULL;
    road->sounds = sounds;
    road->rate_hz = setup->rate_hz;
    road->gain = 1;
    road->silent_kmh = -1;
    road->channels = setup->channels;
    road->count = setup->road ? sounds->count : 0;
    road->is_starting = 0;
    road->starter = make_playhead(pack, sounds->starter, pack->rate_hz, setup->rate_hz);
    uint32_t random = eb_seed(setup->seed);
    double loop_hz = synthesises ? eb_min(setup->rate_hz, NOISE_RATE_HZ) : pack->rate_hz;
    for (int32_t at = 0; at < road->count; at++) {
        if (synthesises)
            eb_noise_loop(&road->noises[at], sounds->spectra_db + at * EB_ROAD_BANDS, loop_hz, &random,
                          noise + at * EB_NOISE_BYTES);
        road->loops[at] =
            make_playhead(pack, synthesises ? &road->noises[at] : &sounds->loops[at], loop_hz, setup->rate_hz);
    }
    return road;
}

void eb_road_set_gain(eb_road *road, float gain) {
    road->gain = gain;
    road->silent_kmh = -1;
}

void eb_road_play_starter(eb_road *road) {
    road->is_starting = road->starter.sound != NULL;
    road->starter.position = 0;
}

/* Add one channel from a position on, round the loop, with a gain that goes from one value to another. */
static void add_channel(const playhead *head, int32_t channel, double position, double from, double to, float *out,
                        int32_t frames) {
    const eb_sound *sound = head->sound;
    from = eb_clamp(from * sound->gain[channel], -MAX_SAMPLE_GAIN, MAX_SAMPLE_GAIN);
    to = eb_clamp(to * sound->gain[channel], -MAX_SAMPLE_GAIN, MAX_SAMPLE_GAIN);
    float rise = (float)((to - from) / frames);
    for (int32_t done = 0, count; done < frames; done += count, position += count * head->step) {
        position = eb_clamp(position - sound->frames * eb_floor(position / sound->frames), 0, sound->frames);
        count = (int32_t)eb_clamp(eb_ceil((sound->frames - position) / head->step), 1, frames - done);
        const int16_t *samples = sound->samples[channel] + (int32_t)position;
        eb_places places;
        vfloat index = v_add(v_ramp(), v_set((float)done));
        for (int32_t at = 0; at < count; at += EB_LANES, index = v_add(index, v_set(EB_LANES)))
            v_store(places.gain + at, v_madd(index, v_set(rise), v_set((float)from)));
        eb_place_clip(&places, position, head->step, count);
        eb_add_clip(&head->kernel, head->step, samples, &places, 1, out + done, count);
    }
}

static void add_starter(eb_road *road, eb_block sound, int32_t frames) {
    playhead *head = &road->starter;
    int32_t channels = head->sound->channels;
    double left = eb_ceil((head->sound->frames - head->position) / head->step);
    double gain = channels > road->channels ? 0.5 : 1;
    road->is_starting = left > frames;
    frames = (int32_t)eb_clamp(left, 0, frames);
    for (int32_t side = 0; frames && side < eb_imax(channels, road->channels); side++)
        add_channel(head, side % channels, head->position, gain, gain, sound[side % road->channels], frames);
    head->position += frames * head->step;
}

/* Return whether the loop is heard. `glide` is the share of the way to its target that its gain goes. */
static int add_loop(playhead *head, double target, double glide, eb_block sound, int32_t channels, int32_t frames) {
    const eb_sound *loop = head->sound;
    if (target > 0) head->silent = SILENT * eb_max(target, head->gain);
    else if (head->gain == 0) return 0;
    double next = target == 0 && head->gain < head->silent ? 0 : head->gain + glide * (target - head->gain);
    /* A mono loop is read at two places, which decorrelates the two ears. */
    for (int32_t side = 0; side < channels; side++) {
        double position = head->position + (side < loop->channels ? 0 : loop->frames / 2);
        add_channel(head, side % loop->channels, position, head->gain, next, sound[side], frames);
    }
    head->position += frames * head->step;
    head->position -= loop->frames * eb_floor(head->position / loop->frames);
    head->gain = next;
    return 1;
}

void eb_road_add(eb_road *road, double speed_kmh, eb_block sound, int32_t frames) {
    for (int32_t side = 0; side < road->channels; side++) v_store(sound[side] + frames, v_set(0));
    if (road->is_starting) add_starter(road, sound, frames);
    speed_kmh = road->gain ? eb_max(speed_kmh, 0) : 0;
    if (!road->count || speed_kmh == road->silent_kmh) return;
    const eb_road_sounds *sounds = road->sounds;
    double speed = eb_min(speed_kmh / sounds->step_kmh, sounds->speeds - 1);
    double glide = 1 - eb_exp(-frames / (GLIDE_S * road->rate_hz));
    int32_t below = eb_imin((int32_t)speed, sounds->speeds - 2), is_heard = 0;
    for (int32_t at = 0; at < road->count; at++) {
        const float *gains = sounds->gains + at * sounds->speeds + below;
        double target = road->gain * (gains[0] * (below + 1 - speed) + gains[1] * (speed - below));
        is_heard |= add_loop(&road->loops[at], target < 1e-20 ? 0 : target, glide, sound, road->channels, frames);
    }
    road->silent_kmh = is_heard ? -1 : speed_kmh;
}
