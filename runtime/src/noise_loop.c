#include "noise_loop.h"

#include "maths.h"
#include "real_fft.h"
#include "xorshift.h"

#define LOWEST_BAND_HZ 19.686266404607397
#define BANDS_PER_NEPER 4.328085122666891      /* 3 / ln 2 */
#define RELATIVE_BANDWIDTH 0.23156333016903374 /* of a third of an octave */
#define NEPERS_PER_DB 0.11512925464970229
#define MAX_DB 200 /* either way, so that no pack's levels overflow a float */
#define STEPS 128  /* the level is worked out again when the frequency has risen by one part in so many */
#define FULL_SCALE 32767

/* Return the size of the real and of the imaginary part. The level is interpolated between the bands. */
static float bin_size(const float *levels_db, double bin, double rate_hz) {
    double band = BANDS_PER_NEPER * eb_log(bin * rate_hz / EB_NOISE_FRAMES / LOWEST_BAND_HZ);
    if (band < -0.5 || band > EB_ROAD_BANDS - 0.5) return 0;
    int32_t below = (int32_t)eb_clamp(band, 0, EB_ROAD_BANDS - 2);
    double db = levels_db[below] + (band - below) * ((double)levels_db[below + 1] - levels_db[below]);
    double amplitude = eb_exp(NEPERS_PER_DB * eb_clamp(db, -MAX_DB, MAX_DB));
    return (float)(EB_NOISE_FRAMES * amplitude / eb_sqrt(4 * RELATIVE_BANDWIDTH * bin));
}

void eb_noise_loop(eb_sound *loop, const float *levels_db, double rate_hz, uint32_t *random, void *memory) {
    /* Random signs give each bin one of four phases. The sum of so many bins is as Gaussian as with any phase. */
    float *noise = memory;
    noise[0] = noise[EB_NOISE_FRAMES] = 0;
    for (int32_t bin = 1, stop; bin < EB_NOISE_FRAMES / 2; bin = stop) {
        stop = eb_imin(bin + 1 + bin / STEPS, EB_NOISE_FRAMES / 2);
        float size = bin_size(levels_db, (bin + stop - 1) / 2.0, rate_hz);
        for (int32_t at = 2 * bin; at < 2 * stop; at++)
            noise[at] = size * (float)((int32_t)(eb_roll(random) >> 31) * 2 - 1);
    }
    eb_irfft(noise, EB_NOISE_FRAMES);
    double peak = 1e-30;
    for (int32_t at = 0; at < EB_NOISE_FRAMES; at++) peak = eb_max(peak, eb_abs(noise[at]));

    /* The samples replace the floats, and so are written as bytes, which may alias them. */
    unsigned char *bytes = memory;
    double scale = FULL_SCALE / peak;
    for (int32_t at = 0; at < EB_NOISE_FRAMES; at++) {
        int16_t sample = (int16_t)((int32_t)(noise[at] * scale + (FULL_SCALE + 1.5)) - (FULL_SCALE + 1));
        for (int32_t part = 0; part < 2; part++) bytes[2 * at + part] = ((const unsigned char *)&sample)[part];
    }
    /* The loop begins after its first margin, so both margins continue it. */
    for (int32_t at = 2 * EB_NOISE_FRAMES; at < EB_NOISE_BYTES; at++) bytes[at] = bytes[at - 2 * EB_NOISE_FRAMES];
    loop->samples[0] = (const int16_t *)memory + EB_MARGIN_FRAMES;
    loop->gain[0] = (float)(1 / scale);
    loop->channels = 1;
    loop->frames = EB_NOISE_FRAMES;
}
