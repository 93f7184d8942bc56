#include "exhaust.h"

#include "maths.h"

#define RATE_HZ 16000.0
#define GAS_M_S 480.0
#define MAX_FEEDBACK 0.85
#define DECAYED 3e-4
enum { LEFT, RIGHT, SHARED, RESONATORS };

static eb_resonator dominant_pipe(const eb_resonator *pipes) {
    eb_resonator header = pipes[eb_abs(pipes[RIGHT].amount) > eb_abs(pipes[LEFT].amount) ? RIGHT : LEFT];
    return 2 * eb_abs(pipes[SHARED].amount) > eb_abs(header.amount) ? pipes[SHARED] : header;
}

eb_exhaust eb_find_exhaust(const eb_paths *paths, const eb_setup *setup) {
    eb_exhaust exhaust = paths->exhausts[setup->exhaust];
    if (setup->pipe_m < 0 && setup->amount < 0) return exhaust;
    if (!exhaust.exists) exhaust = paths->fallback;
    eb_resonator pipe = dominant_pipe(exhaust.resonators);
    double length_scale = setup->pipe_m < 0 ? 1 : setup->pipe_m / pipe.length_m;
    double amount_scale = setup->amount < 0 ? 1 : setup->amount / eb_max(eb_abs(pipe.amount), 1e-300);
    for (eb_resonator *each = exhaust.resonators; each < exhaust.resonators + RESONATORS; each++) {
        each->length_m = eb_clamp(each->length_m * length_scale, EB_MIN_PIPE_M, EB_MAX_PIPE_M);
        each->amount = eb_clamp(each->amount * amount_scale, -1, 1);
    }
    return exhaust;
}

int eb_is_same_exhaust(const eb_exhaust *a, const eb_exhaust *b) {
    if (!a->exists || !b->exists) return !a->exists && !b->exists;
    for (int at = 0; at < RESONATORS; at++) {
        const eb_resonator *one = &a->resonators[at], *other = &b->resonators[at];
        if (one->length_m != other->length_m || one->amount != other->amount || one->dulling != other->dulling)
            return 0;
    }
    return 1;
}

static double trip_s(const eb_resonator *pipe) { return 2 * pipe->length_m / GAS_M_S; }

static double pipe_ring_s(const eb_resonator *pipe) {
    return pipe->amount ? trip_s(pipe) * (1 + eb_log(DECAYED) / eb_log(MAX_FEEDBACK * eb_abs(pipe->amount))) : 0;
}

double eb_ring_s(const eb_exhaust *exhaust) {
    const eb_resonator *pipes = exhaust->resonators;
    if (!exhaust->exists) return 0;
    return eb_max(pipe_ring_s(pipes + LEFT), pipe_ring_s(pipes + RIGHT)) + pipe_ring_s(pipes + SHARED);
}

static eb_complex reciprocal(eb_complex x) {
    double scale = 1 / (x.re * x.re + x.im * x.im);
    return (eb_complex){x.re * scale, -x.im * scale};
}

void eb_apply_exhaust(const eb_exhaust *exhaust, int divides, eb_spectra spectra) {
    if (!exhaust->exists) return;
    const eb_resonator *pipes = exhaust->resonators;
    /* The two taps of each loop, as phasors that turn from bin to bin. */
    eb_complex taps[RESONATORS][2], steps[RESONATORS][2];
    for (int at = 0; at < RESONATORS; at++) {
        double trip = trip_s(pipes + at) * RATE_HZ, delay = eb_floor(trip);
        for (int tap = 0; tap < 2; tap++) {
            taps[at][tap] = (eb_complex){MAX_FEEDBACK * pipes[at].amount * (1 - eb_abs(trip - delay - tap)), 0};
            steps[at][tap] = eb_phasor(-(delay + tap) * spectra.bin_hz / RATE_HZ);
        }
    }
    /* From half of the resonators' rate on, nothing comes back, and so the gain is 1. */
    for (int32_t bin = 0; bin < spectra.bins && bin * spectra.bin_hz < RATE_HZ / 2; bin++) {
        double log_average = eb_log(eb_cos_turns(bin * spectra.bin_hz / (2 * RATE_HZ))), kept = 0;
        eb_complex gains[RESONATORS];
        for (int at = 0; at < RESONATORS; at++) {
            eb_complex *pair = taps[at];
            if (at == 0 || pipes[at].dulling != pipes[at - 1].dulling)
                kept = eb_exp(eb_max(pipes[at].dulling * log_average, -40)); /* no subnormal numbers */
            gains[at] =
                reciprocal((eb_complex){1 - kept * (pair[0].re + pair[1].re), -kept * (pair[0].im + pair[1].im)});
            for (int tap = 0; tap < 2; tap++) pair[tap] = eb_times(pair[tap], steps[at][tap]);
        }
        eb_complex headers = {(gains[LEFT].re + gains[RIGHT].re) / 2, (gains[LEFT].im + gains[RIGHT].im) / 2};
        eb_complex gain = eb_times(headers, gains[SHARED]);
        if (divides) gain = reciprocal(gain);
        for (int32_t at = 0; at < spectra.count; at++) {
            float *spectrum = spectra.first + at * spectra.stride;
            eb_set_bin(spectrum, bin, eb_times(eb_bin(spectrum, bin), gain));
        }
    }
}
