#include "impulse_response.h"

#include "exhaust.h"
#include "maths.h"

#define SINC_FRAMES 16
#define MAX_RING_S 1.5
#define SPECTRUM_FRAMES (2 * (EB_SPECTRUM_BINS - 1))
#define MIN_FFT_SIZE (2 * SPECTRUM_FRAMES)
#define MAX_GAIN 1000.0
#define TILT_LOW_HZ 50.0
#define TILT_HIGH_HZ 12000.0
#define TILT_PIVOT_HZ 300.0
#define TILT_S 0.04
#define DB_PER_DOUBLING 6.020599913279624

static int32_t power_of_two(double at_least) {
    int32_t size = 1;
    while (size < at_least) size *= 2;
    return size;
}

static int32_t chain_size(const eb_response *response) {
    return eb_imax(power_of_two(response->chain_frames), MIN_FFT_SIZE);
}

static int32_t tilt_size(const eb_response *response) {
    return eb_imax(power_of_two(response->frames), 2 * response->tilt_frames);
}

/* Return how many of the cabin's frames the resampling kernel reaches to each side. */
static int32_t sinc_reach(double step) { return (int32_t)eb_ceil(SINC_FRAMES * eb_max(step, 1)); }

static int32_t resampled_frames(const eb_cabin *cabin, double rate_hz) {
    double step = cabin->rate_hz / rate_hz;
    return step == 1 ? cabin->frames : (int32_t)eb_ceil((cabin->frames + 2 * sinc_reach(step)) / step);
}

/* As `route_channels`, except that two channels which take the same path to each output are mixed first. */
static eb_routing route(const eb_cabin *cabin, int32_t channels, int32_t outputs) {
    int32_t ears = cabin->taps ? cabin->ears : 1, sources = cabin->taps ? cabin->sources : 1;
    if (ears == 1 && sources == 1) return (eb_routing){eb_imin(channels, outputs), eb_imin(channels, outputs), 1};
    ears = eb_imin(ears, outputs), sources = eb_imin(sources, channels);
    return (eb_routing){sources, ears, ears * sources};
}

eb_response eb_plan_response(const eb_pack *pack, const eb_setup *setup) {
    const eb_paths *paths = &pack->paths;
    const eb_cabin *cabin = &paths->cabins[setup->cabin];
    eb_response response;
    response.pack = pack;
    response.cabin = cabin;
    response.exhaust = eb_find_exhaust(paths, setup);
    response.rate_hz = setup->rate_hz;
    response.routing = route(cabin, pack->outputs, setup->channels);
    response.chain_frames = cabin->taps ? resampled_frames(cabin, setup->rate_hz) : 0;
    response.cabin_frames = eb_imax(response.chain_frames, 1);
    if ((cabin->taps && cabin->exhaust_path) || !eb_is_same_exhaust(&response.exhaust, paths->exhausts)) {
        double ring_s =
            eb_ring_s(response.exhaust.exists ? &response.exhaust : &paths->fallback) + eb_ring_s(paths->exhausts);
        response.chain_frames = response.cabin_frames + (int32_t)eb_ceil(eb_min(ring_s, MAX_RING_S) * setup->rate_hz);
    }
    response.tilt_frames = pack->shape.tilt_db ? power_of_two(TILT_S * setup->rate_hz) : 0;
    response.frames = response.chain_frames + response.tilt_frames - (response.chain_frames && response.tilt_frames);
    response.room = eb_imax(response.chain_frames ? chain_size(&response) : 0, tilt_size(&response)) + 2;
    return response;
}

/* Add one of the cabin's responses at the output's rate, as `resample_response` gives it. */
static void add_resampled(const eb_response *response, const float *taps, double gain, float *out) {
    int32_t frames = response->cabin->frames;
    double step = response->cabin->rate_hz / response->rate_hz, width = eb_max(step, 1);
    if (step == 1) {
        for (int32_t at = 0; at < frames; at++) out[at] += (float)(gain * taps[at]);
        return;
    }
    eb_complex sinc_step = eb_phasor(-0.5 / width), window_step = eb_phasor(-0.5 / (width * SINC_FRAMES));
    for (int32_t at = 0, reach = sinc_reach(step); at < response->cabin_frames; at++) {
        double position = at * step - reach, sum = 0;
        int32_t tap = eb_imax((int32_t)eb_ceil(position - SINC_FRAMES * width), 0);
        double lag = (position - tap) / width;
        eb_complex sinc = eb_phasor(lag / 2), window = eb_phasor(lag / (2 * SINC_FRAMES));
        for (; tap < frames && lag > -SINC_FRAMES; tap++, lag -= 1 / width) {
            sum += taps[tap] * (eb_abs(lag) < 1e-5 ? 1 : sinc.im / (EB_PI * lag)) * (1 + window.re);
            sinc = eb_times(sinc, sinc_step), window = eb_times(window, window_step);
        }
        out[at] += (float)(sum / 2 * gain * step / width);
    }
}

static double peak(const float *values, int32_t count) {
    double most = 0;
    for (int32_t at = 0; values && at < count; at++) most = eb_max(most, eb_abs(values[at]));
    return most;
}

static void clear_between(float *values, int32_t first, int32_t stop) {
    for (int32_t at = first; at < stop; at++) values[at] = 0;
}

/* Write the spectra of the paths through the exhaust and the cabin, at any scale that they share. */
static void chain_gains(const eb_response *response, float *gains, float *spare) {
    const eb_cabin *cabin = response->cabin;
    const eb_paths *paths = &response->pack->paths;
    const eb_routing *routing = &response->routing;
    int32_t size = chain_size(response), count = cabin->taps ? cabin->ears * cabin->sources : 0;
    const float *tailpipe = count ? cabin->exhaust_path : NULL;
    /* With a peak of 1, no pack's taps can overflow a transform. */
    double scale = 1 / (peak(cabin->taps, count * cabin->frames) + peak(tailpipe, cabin->frames) + 1e-30);
    clear_between(gains, 0, routing->paths * response->room);
    gains[0] = count ? 0.0f : 1.0f;
    for (int32_t at = 0; at < count; at++) {
        int32_t output = at / cabin->sources % routing->outputs, input = at % cabin->sources % routing->inputs;
        add_resampled(response, cabin->taps + at * cabin->frames, scale,
                      gains + eb_path(routing, output, input) * response->room);
    }
    if (tailpipe && response->exhaust.exists) add_resampled(response, tailpipe, scale, gains);
    for (int32_t path = 0; path < routing->paths; path++) eb_rfft(gains + path * response->room, size);
    eb_spectra spectra = {gains, routing->paths, response->room, size / 2 + 1, response->rate_hz / size};
    eb_apply_exhaust(&response->exhaust, 0, spectra);
    if (tailpipe && !response->exhaust.exists) {
        clear_between(spare, 0, size);
        add_resampled(response, tailpipe, scale, spare);
        eb_rfft(spare, size);
        eb_apply_exhaust(&paths->fallback, 0, (eb_spectra){spare, 1, 0, spectra.bins, spectra.bin_hz});
        for (int32_t at = 0; at < size + 2; at++) gains[at] += spare[at];
    }
    eb_apply_exhaust(paths->exhausts, 1, spectra); /* the recording already holds the bank's own */
}

/* Return the factor for the paths' spectra that keeps the bank's loudness. */
static double loudness_scale(const eb_response *response, const float *gains) {
    const eb_pack *pack = response->pack;
    const eb_routing *routing = &response->routing;
    int32_t size = chain_size(response), channels = pack->outputs;
    double before = 0, after = 0, most = 0, share = (double)routing->inputs / channels;
    for (int32_t bin = 0; bin <= size / 2; bin++) {
        int32_t nearest = (int32_t)(bin * response->rate_hz / size * SPECTRUM_FRAMES / pack->rate_hz + 0.5);
        for (int32_t output = 0; output < routing->outputs; output++) {
            eb_complex row[2];
            for (int32_t channel = 0; channel < channels; channel++) {
                int32_t path = eb_path(routing, output, routing->inputs == 2 ? channel : 0);
                row[channel] = path < 0 ? (eb_complex){0, 0} : eb_bin(gains + path * response->room, bin);
                most = eb_max(most, row[channel].re * row[channel].re + row[channel].im * row[channel].im);
            }
            for (int32_t pair = 0; nearest < EB_SPECTRUM_BINS && pair < channels * channels; pair++) {
                eb_complex power = eb_bin(pack->paths.spectrum, pair * EB_SPECTRUM_BINS + nearest);
                eb_complex heard = eb_times(row[pair / 2], power);
                after += heard.re * row[pair % 2].re + heard.im * row[pair % 2].im;
                if (pair / 2 == pair % 2) before += power.re / channels;
            }
        }
    }
    double power = eb_max(before > 0 ? after / before : 0, most / (MAX_GAIN * MAX_GAIN));
    return 1 / (share * eb_sqrt(eb_max(power, 1e-60)));
}

static void design_chain(const eb_response *response, float *taps, float *spare) {
    int32_t size = chain_size(response), paths = response->routing.paths;
    chain_gains(response, taps, spare);
    double scale = loudness_scale(response, taps);
    for (; paths--; taps += response->room) {
        for (int32_t at = 0; at < size + 2; at++) taps[at] = (float)(taps[at] * scale);
        eb_irfft(taps, size);
    }
}

/* Write the tilt's taps, with minimum phase by the real cepstrum. */
static void design_tilt(const eb_response *response, float *taps) {
    int32_t frames = response->tilt_frames, size = 2 * frames;
    for (int32_t bin = 0; bin <= frames; bin++) {
        double hz = bin * response->rate_hz / size, pivot = TILT_HIGH_HZ / TILT_PIVOT_HZ;
        double slope = (hz * hz + TILT_LOW_HZ * TILT_LOW_HZ) / (hz * hz + TILT_HIGH_HZ * TILT_HIGH_HZ) * pivot * pivot;
        eb_set_bin(taps, bin, (eb_complex){eb_log(slope) * response->pack->shape.tilt_db / DB_PER_DOUBLING, 0});
    }
    eb_irfft(taps, size);
    taps[0] /= 2;
    clear_between(taps, frames, size);
    eb_rfft(taps, size);
    for (int32_t bin = 0; bin <= frames; bin++) {
        eb_complex log_gain = eb_bin(taps, bin), magnitude = {eb_exp(log_gain.re), 0};
        eb_set_bin(taps, bin, eb_times(magnitude, eb_phasor(log_gain.im / (2 * EB_PI))));
    }
    eb_irfft(taps, size);
}

void eb_design_response(const eb_response *response, float *taps, float *spare) {
    if (!response->chain_frames) {
        design_tilt(response, taps);
        return;
    }
    design_chain(response, taps, spare);
    if (!response->tilt_frames) return;
    int32_t size = tilt_size(response);
    design_tilt(response, spare);
    clear_between(spare, response->tilt_frames, size);
    eb_rfft(spare, size);
    for (int32_t path = 0; path < response->routing.paths; path++, taps += response->room) {
        clear_between(taps, response->chain_frames, size);
        eb_rfft(taps, size);
        for (int32_t bin = 0; bin <= size / 2; bin++)
            eb_set_bin(taps, bin, eb_times(eb_bin(taps, bin), eb_bin(spare, bin)));
        eb_irfft(taps, size);
    }
}
