/* The streaming player, with the chain of player/stream.py: the voice, the tones, the events, the shape, the
 * acoustics and the limiter. Each module names its twin in Python, which says why its constants have their values. */

#include "acoustics.h"
#include "ignition.h"
#include "limiter.h"
#include "overrun.h"
#include "rev_limiter.h"
#include "road.h"
#include "shape.h"
#include "shifts.h"
#include "tones.h"
#include "voice.h"

#define EVENT_SEED_STRIDE 4u
#define MAX_GAIN 100
#define FIRST_ANGLE (1.0 / (1 << 20))
/* A game often lets a control decay towards 0 for ever. Under these it is 0, lest the sound become subnormal, which
 * is slow. The first is for gains, and for the RPM, which fades a stall. The second is under any load of a vehicle. */
#define LEAST_GAIN 1e-6
#define LEAST_LOAD 1e-20

/* What every block touches comes first. */
struct eb_player {
    const eb_pack *pack;
    double rate_hz, frame, angle, heard_rpm;
    int32_t channels, tick_frames, until_tick, is_between_cycles;
    eb_glide rpm, load;
    double held_rpm, held_load; /* while the key is off, so that a caller's jump to 0 rpm is no stall */
    eb_limiter limiter;
    eb_switch acoustics;
    eb_road *road;
    eb_shaper shaper;
    float gains[EB_MAX_MICROPHONES];
    eb_mix mix;
    eb_voice voice;
    eb_overrun overrun;
    eb_shifts shifts;
    eb_rev_limiter rev_limiter;
    eb_ignition ignition;
    eb_decay decay;
    eb_tones tones;
    eb_sampler sampler;
};

eb_setup eb_default_setup(const eb_pack *pack, double rate_hz, int32_t channels) {
    const eb_paths *paths = &pack->paths;
    return (eb_setup){rate_hz, paths->pipe_m, paths->amount, channels, paths->cabin, paths->exhaust, 0, 0, 0};
}

/* Make the parts whose size depends on the pack. With an arena that only counts, `player` is a stand-in. */
static void lay_out(eb_player *player, eb_arena *arena, const eb_pack *pack, const eb_setup *setup) {
    uint32_t seed = EVENT_SEED_STRIDE * setup->seed;
    eb_voice_init(&player->voice, arena, pack, setup);
    eb_shifts_init(&player->shifts, arena, &pack->events, &player->sampler, seed);
    eb_overrun_init(&player->overrun, arena, &pack->events, &player->sampler, seed + 1);
    player->road = eb_road_init(arena, pack, setup);
    size_t bytes = eb_acoustics_bytes(pack, setup);
    void *memory = eb_take(arena, bytes, 1);
    if (memory) eb_switch_init(&player->acoustics, eb_acoustics_init(pack, setup, memory, bytes));
}

size_t eb_player_bytes(const eb_pack *pack, const eb_setup *setup) {
    if (!pack || !setup || !eb_setup_is_valid(pack, setup)) return 0;
    eb_player stand_in;
    eb_arena arena = {NULL, 0};
    EB_TAKE(&arena, eb_player, 1);
    lay_out(&stand_in, &arena, pack, setup);
    return (size_t)arena.used;
}

eb_player *eb_player_init(const eb_pack *pack, const eb_setup *setup, void *memory, size_t bytes) {
    if (!eb_memory_fits(memory, bytes, eb_player_bytes(pack, setup))) return NULL;
    eb_arena arena = {memory, 0};
    eb_player *player = EB_TAKE(&arena, eb_player, 1);
    eb_clear(player, sizeof *player);
    lay_out(player, &arena, pack, setup);
    player->pack = pack;
    player->rate_hz = setup->rate_hz;
    player->channels = setup->channels;
    player->tick_frames = (int32_t)eb_round(EB_TICK_S * setup->rate_hz);
    player->angle = FIRST_ANGLE;
    player->is_between_cycles = 1;
    player->shaper.table = setup->narrow_range ? pack->shape.narrow_losses : pack->shape.losses;
    for (int32_t at = 0; at < pack->microphone_count; at++) player->gains[at] = 1;
    eb_mix_init(&player->mix, pack, player->gains);
    eb_decay_init(&player->decay, setup->rate_hz);
    eb_tones_init(&player->tones, pack, setup, player->gains);
    eb_sampler_init(&player->sampler, pack, setup->rate_hz, &player->mix);
    eb_ignition_init(&player->ignition, &player->sampler);
    eb_rev_limiter_init(&player->rev_limiter, &player->sampler);
    eb_limiter_init(&player->limiter, setup->rate_hz);
    return player;
}

double eb_player_rpm(const eb_player *player) {
    return player->heard_rpm * eb_envelope_at(&player->ignition.needle, player->frame);
}

/* NaN gives 0 too. */
static double in_range(double control, double least, double most) {
    return control >= least ? eb_min(control, most) : 0;
}

void eb_player_mix(eb_player *player, int32_t microphone, float gain) {
    gain = (float)in_range(gain, LEAST_GAIN, MAX_GAIN);
    if (microphone < 0 || microphone >= player->pack->microphone_count || player->gains[microphone] == gain) return;
    player->gains[microphone] = gain;
    eb_mix_init(&player->mix, player->pack, player->gains);
    eb_tones_remix(&player->tones, player->gains);
    eb_sampler_remix(&player->sampler, player->frame, &player->mix);
}

void eb_player_road(eb_player *player, float gain) {
    if (player->road) eb_road_set_gain(player->road, (float)in_range(gain, LEAST_GAIN, MAX_GAIN));
}

int32_t eb_player_tune(eb_player *player, eb_acoustics *acoustics) {
    return eb_switch_to(&player->acoustics, acoustics);
}

int32_t eb_player_uses(const eb_player *player, const eb_acoustics *acoustics) {
    return eb_switch_uses(&player->acoustics, acoustics);
}

static void follow_ignition(const eb_ignition *ignition, eb_segment *segment) {
    eb_steering *steering = &segment->steering;
    steering->share = eb_envelope_line(&ignition->share, segment->frame, &segment->frames);
    steering->own_rpm = steering->own_load = steering->spin = (eb_line){0, 0};
    if (eb_line_is(steering->share, 0)) return;
    steering->own_rpm = eb_envelope_line(&ignition->rpm, segment->frame, &segment->frames);
    steering->own_load = eb_envelope_line(&ignition->load, segment->frame, &segment->frames);
    steering->spin = eb_envelope_line(&ignition->spin, segment->frame, &segment->frames);
}

/* Let the events decide, as the EventLayer of player/events/layer.py does. */
static void tick(eb_player *player, const eb_controls *controls, eb_segment *segment) {
    const eb_steering *steering = &segment->steering;
    double rpm = eb_glide_at(steering->rpm, &player->decay, 0), load = eb_glide_at(steering->load, &player->decay, 0);
    eb_tick now = {player->frame, rpm, load, controls->gear, 0, controls->limiter};
    int is_still = player->ignition.state == EB_OFF && player->frame >= player->ignition.stalled;
    if (is_still && !controls->ignition_off && player->road) eb_road_play_starter(player->road);
    now.running = eb_ignition_update(&player->ignition, &now, !controls->ignition_off, player->angle);
    follow_ignition(&player->ignition, segment);
    now.rpm = eb_heard_rpm(steering, 0);
    now.load = eb_running_load(steering, 0);
    eb_shifts_update(&player->shifts, &now);
    eb_rev_limiter_update(&player->rev_limiter, &now);
    now.load *= 1 - eb_envelope_at(&player->shifts.cut, now.frame);
    eb_overrun_update(&player->overrun, &now);
}

/* Find the controls of the next segment, which may be shortened. */
static void steer(eb_player *player, const eb_controls *controls, eb_segment *segment) {
    eb_steering *steering = &segment->steering;
    int is_tick = player->until_tick == 0;
    if (is_tick) player->until_tick = player->tick_frames;
    segment->frame = player->frame;
    segment->frames = eb_imin(segment->frames, player->until_tick);
    eb_glide_settle(&player->rpm, &player->decay, &segment->frames);
    eb_glide_settle(&player->load, &player->decay, &segment->frames);
    steering->decay = &player->decay;
    steering->rpm = controls->ignition_off ? (eb_glide){player->held_rpm, 0} : player->rpm;
    steering->load = controls->ignition_off ? (eb_glide){player->held_load, 0} : player->load;
    if (is_tick) tick(player, controls, segment);
    else follow_ignition(&player->ignition, segment);
    steering->opened = eb_envelope_line(&player->rev_limiter.share, segment->frame, &segment->frames);
    steering->cut = eb_envelope_line(&player->shifts.cut, segment->frame, &segment->frames);
}

static void start_cycle(eb_player *player, const eb_steering *steering) {
    eb_voice_start_cycle(&player->voice, eb_crank_rpm(steering, 0), &player->mix);
    if (!player->shaper.table) return;
    double rpm = eb_max(eb_heard_rpm(steering, 0), EB_SLOWEST_RPM);
    eb_shaper_start_cycle(&player->shaper, eb_row(&player->pack->cycles, eb_log(rpm)));
}

static void amplify(const eb_buses *sound, int32_t frames, eb_line gain) {
    if (eb_line_is(gain, 1)) return;
    for (int32_t bus = 0; bus < sound->count; bus++) {
        vfloat count = v_ramp();
        for (float *at = sound->at[bus]; at < sound->at[bus] + frames; at += EB_LANES) {
            v_store(at, v_mul(v_load(at), v_line(gain, count)));
            count = v_add(count, v_set(EB_LANES));
        }
    }
}

/* Add the third bus to the other two, and drop it. */
static void fold(eb_buses *sound, int32_t frames) {
    for (int32_t at = 0; at < frames; at += EB_LANES) {
        vfloat both = v_load(sound->at[2] + at);
        for (int32_t side = 0; side < 2; side++)
            v_store(sound->at[side] + at, v_add(v_load(sound->at[side] + at), both));
    }
    sound->count = 2;
}

/* Write up to so many frames, and return how many it was. */
static int32_t render_segment(eb_player *player, const eb_controls *controls, eb_buses sound, int32_t frames) {
    eb_segment segment;
    segment.frames = frames;
    segment.angle = player->angle;
    steer(player, controls, &segment);
    eb_line ducked = eb_envelope_line(&player->rev_limiter.gain, segment.frame, &segment.frames);
    eb_line running = eb_envelope_line(&player->ignition.gain, segment.frame, &segment.frames);
    if (player->is_between_cycles) start_cycle(player, &segment.steering);
    eb_segment_turn(&segment, player->rate_hz);
    frames = segment.frames;

    eb_voice_render(&player->voice, &segment, &sound, !eb_line_is(ducked, 0) && !eb_line_is(running, 0));
    amplify(&sound, frames, ducked);
    if (player->pack->tone_count) eb_tones_add(&player->tones, &segment, &sound);
    amplify(&sound, frames, running);
    if (player->sampler.count) eb_sampler_add(&player->sampler, segment.frame, frames, &sound);
    if (sound.count == EB_MAX_BUSES) fold(&sound, frames);
    if (player->shaper.table) eb_shaper_process(&player->shaper, &segment, &sound);
    amplify(&sound, frames, (eb_line){player->pack->shape.gain, 0});
    for (int32_t bus = 0; segment.is_stalling && bus < sound.count; bus++) eb_segment_stall(&segment, sound.at[bus]);

    player->heard_rpm = eb_heard_rpm(&segment.steering, frames - 1);
    player->rpm.gap *= player->decay.gap[frames - 1];
    player->load.gap *= player->decay.gap[frames - 1];
    player->is_between_cycles = segment.next_angle >= 1;
    player->angle = segment.next_angle - player->is_between_cycles;
    player->frame += frames;
    player->until_tick -= frames;
    return frames;
}

static void aim(eb_glide *glide, double target, int is_first) {
    glide->gap = is_first ? 0 : glide->gap + (glide->target - target);
    glide->target = target;
}

static void interleave(eb_block sound, int32_t channels, int32_t frames, float *out) {
    int32_t at = 0;
    for (; channels == 1 && at + EB_LANES <= frames; at += EB_LANES) v_store(out + at, v_load(sound[0] + at));
    for (; channels == 2 && at + EB_LANES <= frames; at += EB_LANES) {
        vfloat left = v_load(sound[0] + at), right = v_load(sound[1] + at);
        v_zip(&left, &right);
        v_store(out + 2 * at, left);
        v_store(out + 2 * at + EB_LANES, right);
    }
    for (; at < frames; at++) {
        for (int32_t side = 0; side < channels; side++) out[at * channels + side] = sound[side][at];
    }
}

void eb_player_render(eb_player *player, const eb_controls *controls, float *out, size_t frames) {
    if (frames == 0) return;
    aim(&player->rpm, in_range(controls->rpm, LEAST_GAIN, EB_FASTEST_RPM), player->frame == 0);
    aim(&player->load, in_range(controls->load, LEAST_LOAD, 1), player->frame == 0);
    eb_block sound;
    float both[EB_BLOCK_FLOATS];
    for (int32_t count; frames; frames -= (size_t)count, out += count * player->channels) {
        count = frames < EB_BLOCK ? (int32_t)frames : EB_BLOCK;
        for (int32_t done = 0; done < count;) {
            eb_buses buses = {{sound[0] + done, sound[1] + done, both}, player->mix.buses};
            done += render_segment(player, controls, buses, count - done);
        }
        for (int32_t side = 0; side < 2; side++) v_store(sound[side] + count, v_set(0));
        eb_switch_process(&player->acoustics, sound, count);
        if (player->road) eb_road_add(player->road, controls->speed_kmh, sound, count);
        eb_limiter_process(&player->limiter, sound, player->channels, count);
        interleave(sound, player->channels, count, out);
    }
    if (controls->ignition_off) return;
    player->held_rpm = player->rpm.target + player->rpm.gap;
    player->held_load = player->load.target + player->load.gap;
}
