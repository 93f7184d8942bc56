#include "acoustics.h"

#include "arena.h"
#include "convolver.h"
#include "convolver_avx.h"
#include "exhaust.h"
#include "impulse_response.h"
#include "maths.h"

#define MIN_RATE_HZ 3000
#define MAX_RATE_HZ 768000
enum { FADE_FRAMES = 1024, CHANGE_FRAMES = 5120 };

struct eb_acoustics {
    double rate_hz;
    int32_t sources, channels; /* of the sound that comes, and of the sound that leaves */
    int32_t has_response;
    eb_convolver convolver; /* its arrays follow */
};

int eb_setup_is_valid(const eb_pack *pack, const eb_setup *setup) {
    return setup->rate_hz >= MIN_RATE_HZ && setup->rate_hz <= MAX_RATE_HZ &&
           (setup->pipe_m < 0 || (setup->pipe_m >= EB_MIN_PIPE_M && setup->pipe_m <= EB_MAX_PIPE_M)) &&
           setup->amount <= 1 && (setup->channels == 1 || setup->channels == 2) && setup->cabin >= 0 &&
           setup->cabin < pack->paths.cabin_count && setup->exhaust >= 0 && setup->exhaust < pack->paths.exhaust_count;
}

static size_t plan(eb_convolver *convolver, const eb_response *response) {
    if (!response->frames) return sizeof(eb_acoustics);
    return sizeof(eb_acoustics) + (size_t)eb_convolver_plan(convolver, response->routing, response->frames,
                                                            response->cabin_frames, response->room);
}

size_t eb_acoustics_bytes(const eb_pack *pack, const eb_setup *setup) {
    if (!pack || !setup || !eb_setup_is_valid(pack, setup)) return 0;
    eb_response response = eb_plan_response(pack, setup);
    eb_convolver stand_in;
    return plan(&stand_in, &response);
}

eb_acoustics *eb_acoustics_init(const eb_pack *pack, const eb_setup *setup, void *memory, size_t bytes) {
    if (!eb_memory_fits(memory, bytes, eb_acoustics_bytes(pack, setup))) return NULL;
    eb_response response = eb_plan_response(pack, setup);
    eb_acoustics *acoustics = memory;
    acoustics->rate_hz = setup->rate_hz;
    acoustics->sources = pack->outputs;
    acoustics->channels = setup->channels;
    acoustics->has_response = response.frames > 0;
    if (!acoustics->has_response) return acoustics;
    eb_convolver *convolver = &acoustics->convolver;
    plan(convolver, &response);
    eb_design_response(&response, eb_convolver_array(convolver, convolver->taps),
                       eb_convolver_array(convolver, convolver->spare));
    eb_convolver_load(convolver, response.frames, response.room);
    return acoustics;
}

static void begin(eb_switch *state, eb_acoustics *acoustics) {
    state->now = state->wanted = acoustics;
    if (acoustics->has_response) eb_convolver_reset(&acoustics->convolver);
}

void eb_switch_init(eb_switch *state, eb_acoustics *first) {
    state->old = NULL;
    state->changed = 0;
    state->convolve = eb_convolver_process;
#ifdef EB_HAS_AVX_COPY
    if (eb_can_use_avx()) state->convolve = eb_convolver_process_avx;
#endif
    begin(state, first);
}

int32_t eb_switch_to(eb_switch *state, eb_acoustics *wanted) {
    const eb_acoustics *now = state->now;
    if (!wanted || wanted->rate_hz != now->rate_hz || wanted->sources != now->sources ||
        wanted->channels != now->channels)
        return 0;
    state->wanted = wanted;
    return 1;
}

int32_t eb_switch_uses(const eb_switch *state, const eb_acoustics *acoustics) {
    return acoustics && (acoustics == state->now || acoustics == state->old || acoustics == state->wanted);
}

static void pass_through(const eb_switch *state, eb_acoustics *acoustics, eb_block sound, int32_t frames) {
    eb_convolver *convolver = acoustics->has_response ? &acoustics->convolver : NULL;
    int32_t inputs = convolver ? convolver->routing.inputs : eb_imin(acoustics->sources, acoustics->channels);
    for (int32_t at = 0; inputs < acoustics->sources && at < frames; at += EB_LANES)
        v_store(sound[0] + at, v_mul(v_add(v_load(sound[0] + at), v_load(sound[1] + at)), v_set(0.5f)));
    if (convolver) state->convolve(convolver, sound, frames);
    if ((convolver ? convolver->routing.outputs : inputs) == acoustics->channels) return;
    for (int32_t at = 0; at < frames; at += EB_LANES) v_store(sound[1] + at, v_load(sound[0] + at));
}

/* Filter some frames of a block while a switch goes on, or after its end. The later frames stay as they are. */
static void crossfade(eb_switch *state, eb_block sound, int32_t first, int32_t frames) {
    eb_block fresh, old;
    vfloat start = v_add(v_ramp(), v_set((float)(state->old ? state->changed : FADE_FRAMES)));
    for (int32_t side = 0; side < state->now->sources; side++) {
        for (int32_t at = 0; at < frames; at += EB_LANES) {
            vfloat rising = v_min(v_mul(v_add(start, v_set((float)at)), v_set(1.0f / FADE_FRAMES)), v_set(1));
            vfloat whole = v_load(sound[side] + first + at), part = v_mul(whole, rising);
            v_store(fresh[side] + at, part);
            v_store(old[side] + at, v_sub(whole, part));
        }
        v_store(fresh[side] + frames, v_set(0));
        v_store(old[side] + frames, v_set(0));
    }
    pass_through(state, state->now, fresh, frames);
    if (state->old) pass_through(state, state->old, old, frames);
    for (int32_t side = 0; side < state->now->channels; side++) {
        for (int32_t at = 0; state->old && at < frames; at += EB_LANES) {
            vfloat left = v_sub(v_set((float)(CHANGE_FRAMES - at)), start);
            vfloat ringing = v_min(v_mul(left, v_set(2.0f / (CHANGE_FRAMES - FADE_FRAMES))), v_set(1));
            v_store(fresh[side] + at, v_madd(v_load(old[side] + at), ringing, v_load(fresh[side] + at)));
        }
        for (int32_t at = 0; at < frames; at++) sound[side][first + at] = fresh[side][at];
    }
}

void eb_switch_process(eb_switch *state, eb_block sound, int32_t frames) {
    for (int32_t done = 0, count; done < frames; done += count) {
        if (!state->old && state->wanted != state->now) {
            if (state->now->has_response || state->wanted->has_response) state->old = state->now;
            state->changed = 0;
            begin(state, state->wanted);
        }
        count = state->old ? eb_imin(frames - done, CHANGE_FRAMES - state->changed) : frames - done;
        if (state->old || done) crossfade(state, sound, done, count);
        else pass_through(state, state->now, sound, count);
        if (state->old && (state->changed += count) == CHANGE_FRAMES) state->old = NULL;
    }
}
