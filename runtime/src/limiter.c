#include "limiter.h"

#include "maths.h"
#include "simd.h"

#define KNEE 0.85f
#define HEADROOM 0.14f
#define RELEASE_S 0.05

void eb_limiter_init(eb_limiter *limiter, double rate_hz) {
    *limiter = (eb_limiter){0, eb_exp(-1 / (RELEASE_S * rate_hz))};
}

/* Lambert's continued fraction, up to where it reaches 1. It is within 1e-4. */
EB_INLINE vfloat saturate(vfloat x) {
    x = v_min(x, v_set(4.97f));
    vfloat square = v_mul(x, x);
    vfloat above = v_madd(v_madd(v_add(square, v_set(378)), square, v_set(17325)), square, v_set(135135));
    vfloat below = v_madd(v_madd(v_madd(square, v_set(28), v_set(3150)), square, v_set(62370)), square, v_set(135135));
    return v_div(v_mul(x, above), below);
}

void eb_limiter_process(eb_limiter *limiter, eb_block sound, int32_t channels, int32_t frames) {
    float levels[EB_BLOCK_FLOATS], *left = sound[0], *right = sound[channels - 1];
    v_store(left + frames, v_set(0));
    v_store(right + frames, v_set(0));
    vfloat highest = v_set((float)limiter->level);
    for (int32_t at = 0; at < frames; at += EB_LANES) {
        vfloat peak = v_max(v_abs(v_load(left + at)), v_abs(v_load(right + at)));
        v_store(levels + at, peak);
        highest = v_max(highest, peak);
    }
    if (!v_any_over(highest, v_set(KNEE))) return;
    double level = limiter->level;
    for (int32_t at = 0; at < frames; at++) levels[at] = (float)(level = eb_max(level * limiter->decay, levels[at]));
    limiter->level = level;
    for (int32_t at = 0; at < frames; at += EB_LANES) {
        vfloat heard = v_max(v_load(levels + at), v_set(KNEE)),
               over = v_mul(v_sub(heard, v_set(KNEE)), v_set(1 / HEADROOM));
        vfloat gain = v_div(v_madd(saturate(over), v_set(HEADROOM), v_set(KNEE)), heard);
        for (int32_t side = 0; side < channels; side++)
            v_store(sound[side] + at, v_mul(v_load(sound[side] + at), gain));
    }
}
