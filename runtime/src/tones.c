#include "tones.h"

#include "xorshift.h"

#define CONTROL_S (128 / 48000.0)
#define TURN 4294967296.0
#define REMIX_STEP 0.125f
#define FADE_FROM 0.42
#define SILENT_FROM 0.47
#define SLOWEST_WAVER_HZ 1.5
#define FASTEST_WAVER_HZ 14.0
#define AMPLITUDE_WAVER 0.1
#define RPM_PER_KNOT_HZ 4 /* the knots of RPM are those of frequency, times this */
static const double FREQUENCY_WAVER[EB_TONE_KINDS] = {0.001, 0.0005};

/* Where a point lies in a table of [knot][load knot]. */
typedef struct {
    int32_t corner;
    double up, right;
} cell;

void eb_tones_init(eb_tones *tones, const eb_pack *pack, const eb_setup *setup, const float *gains) {
    uint32_t random = eb_seed(setup->seed);
    tones->pack = pack;
    tones->rate_hz = setup->rate_hz;
    tones->played = tones->period = (int32_t)eb_round(CONTROL_S * setup->rate_hz);
    double period_s = tones->period / setup->rate_hz;
    for (int32_t at = 0; at < EB_HZ_KNOTS; at++) tones->knots_hz[at] = 50 * eb_pow(2, at / 6.0);
    for (int32_t at = 0; at < 2 * 2 * EB_TONE_KINDS * EB_WAVER_SINES; at++) {
        int32_t sine = at % EB_WAVER_SINES, number = at / EB_WAVER_SINES;
        eb_waver *waver = &tones->wavers[number / EB_TONE_KINDS % 2][number % EB_TONE_KINDS];
        double roll = eb_uniform(&random), spread = (sine + roll) / EB_WAVER_SINES;
        if (number >= 2 * EB_TONE_KINDS) waver->turns[sine] = roll;
        else waver->step[sine] = SLOWEST_WAVER_HZ * eb_pow(FASTEST_WAVER_HZ / SLOWEST_WAVER_HZ, spread) * period_s;
    }
    for (int32_t at = 0; at < pack->tone_count; at++) {
        tones->oscillators[at].phase[1] = eb_roll(&random);
        tones->oscillators[at].rise = 1 - eb_exp(-period_s / eb_max(pack->tones[at].rise_s, 1e-9));
        tones->oscillators[at].fall = 1 - eb_exp(-period_s / eb_max(pack->tones[at].fall_s, 1e-9));
    }
    eb_tones_remix(tones, gains);
}

void eb_tones_remix(eb_tones *tones, const float *gains) {
    for (int32_t at = 0; at < tones->pack->microphone_count; at++) {
        tones->old_gains[at] += tones->remixed * (tones->gains[at] - tones->old_gains[at]);
        tones->gains[at] = gains[at];
    }
    tones->remixed = !tones->has_begun;
}

/* The turns must not be negative. The series is within 4e-6. */
EB_INLINE vfloat cosine(vfloat turns) {
    vfloat within = v_sub(v_sub(turns, v_from_int(v_truncate(turns))), v_set(0.5f));
    vfloat x = v_madd(v_abs(within), v_set((float)(2 * EB_PI)), v_set((float)(-EB_PI / 2))), square = v_mul(x, x);
    vfloat sum = v_madd(square, v_set(1.0f / 362880), v_set(-1.0f / 5040));
    sum = v_madd(v_madd(v_madd(sum, square, v_set(1.0f / 120)), square, v_set(-1.0f / 6)), square, v_set(1));
    return v_mul(sum, x);
}

EB_INLINE vfloat sine(vfloat turns) { return cosine(v_add(turns, v_set(0.75f))); }

/* Return the next value of a sum of slow sines, whose RMS is 1. */
static double next_waver(eb_waver *waver) {
    float turns[EB_WAVER_SINES];
    for (int32_t at = 0; at < EB_WAVER_SINES; at++) {
        turns[at] = (float)waver->turns[at];
        waver->turns[at] += waver->step[at];
        waver->turns[at] -= (int32_t)waver->turns[at];
    }
    v_store(turns, v_add(sine(v_load(turns)), sine(v_load(turns + EB_LANES))));
    return (turns[0] + turns[1] + turns[2] + turns[3]) / 2;
}

static cell locate(const double *knots, int32_t count, double value, double load) {
    int32_t row = 0, column = load >= EB_HOLDING_LOAD;
    for (int32_t step = 32; step; step /= 2) row += row + step < count - 1 && knots[row + step] <= value ? step : 0;
    double up = eb_clamp((value - knots[row]) / (knots[row + 1] - knots[row]), 0, 1);
    double right = column ? (load - EB_HOLDING_LOAD) / (1 - EB_HOLDING_LOAD) : load / EB_HOLDING_LOAD;
    return (cell){row * EB_LOAD_KNOTS + column, up, right};
}

static double read_cell(const float *table, int32_t stride, cell at) {
    const float *below = table + at.corner * stride, *above = below + EB_LOAD_KNOTS * stride;
    return eb_lerp(eb_lerp(below[0], below[stride], at.right), eb_lerp(above[0], above[stride], at.right), at.up);
}

static double follow(const eb_tone *tone, eb_oscillator *oscillator, double hz, int has_begun) {
    if (tone->rise_s == 0 && tone->fall_s == 0) return hz;
    double target = eb_pow(hz, tone->exponent), now = has_begun ? oscillator->lagging : target;
    oscillator->lagging = eb_max(eb_lerp(now, target, target > now ? oscillator->rise : oscillator->fall), 1e-30);
    return eb_pow(oscillator->lagging, 1 / tone->exponent);
}

/* Set what each oscillator reaches by the end of the period that begins. */
static void begin_period(eb_tones *tones, double rpm, double load) {
    const eb_pack *pack = tones->pack;
    cell state = locate(tones->knots_hz, EB_RPM_KNOTS, rpm / RPM_PER_KNOT_HZ, load);
    double wavers[2][EB_TONE_KINDS];
    int32_t wavered = 0; /* a bit for each kind, because the partials of one source waver together */
    tones->remixed = (float)eb_min(tones->remixed + REMIX_STEP, 1);
    for (int32_t number = 0; number < pack->tone_count; number++) {
        const eb_tone *tone = &pack->tones[number];
        eb_oscillator *own = &tones->oscillators[number];
        for (int32_t at = 0; at < 2 && !(wavered >> tone->kind & 1); at++) {
            wavers[at][tone->kind] = next_waver(&tones->wavers[at][tone->kind]);
        }
        wavered |= 1 << tone->kind;
        double hz = follow(tone, own, read_cell(tone->hz, 1, state), tones->has_begun), real = 0, imaginary = 0;
        cell level = locate(tones->knots_hz, EB_HZ_KNOTS, hz, load);
        for (int32_t at = 0; at < pack->microphone_count; at++) {
            const float *phasors = tone->phasors + at * EB_HZ_KNOTS * EB_LOAD_KNOTS * 2;
            double gain = eb_lerp(tones->old_gains[at], tones->gains[at], tones->remixed);
            real += gain * read_cell(phasors, 2, level);
            imaginary += gain * read_cell(phasors + 1, 2, level);
        }
        double gain = eb_clamp((SILENT_FROM - hz / tones->rate_hz) / (SILENT_FROM - FADE_FROM), 0, 1) *
                      (1 + AMPLITUDE_WAVER * wavers[1][tone->kind]);
        own->real[0] = own->real[1], own->real[1] = (float)(gain * real);
        own->imaginary[0] = own->imaginary[1], own->imaginary[1] = (float)(gain * imaginary);
        own->step[0] = own->step[1];
        own->step[1] =
            eb_clamp(hz * (1 + FREQUENCY_WAVER[tone->kind] * wavers[0][tone->kind]) / tones->rate_hz, 0, SILENT_FROM);
        own->phase[0] = own->phase[1];
        own->phase[1] += (uint32_t)(int64_t)((own->step[0] + own->step[1]) * tones->period / 2 * TURN + 0.5);
    }
    tones->has_begun = 1;
    tones->played = 0;
}

static void oscillate(const eb_tones *tones, const eb_oscillator *own, float *out, int32_t frames) {
    int has_imaginary = own->imaginary[0] != 0 || own->imaginary[1] != 0;
    if (!has_imaginary && own->real[0] == 0 && own->real[1] == 0) return;
    vfloat start = v_set((float)(own->phase[0] / TURN)), speed = v_set((float)(own->step[0] * tones->period));
    vfloat bend = v_set((float)((own->step[1] - own->step[0]) * tones->period / 2));
    vfloat count = v_add(v_ramp(), v_set((float)tones->played)), per_frame = v_set(1.0f / (float)tones->period);
    vfloat real[2] = {v_set(own->real[0]), v_set(own->real[1])};
    vfloat imaginary[2] = {v_set(own->imaginary[0]), v_set(own->imaginary[1])};
    for (int32_t at = 0; at < frames; at += EB_LANES, count = v_add(count, v_set(EB_LANES))) {
        vfloat ramp = v_mul(count, per_frame), turns = v_madd(v_madd(bend, ramp, speed), ramp, start);
        vfloat sum = v_madd(cosine(turns), v_lerp(real[0], real[1], ramp), v_load(out + at));
        v_store(out + at, has_imaginary ? v_madd(sine(turns), v_lerp(imaginary[0], imaginary[1], ramp), sum) : sum);
    }
}

void eb_tones_add(eb_tones *tones, const eb_segment *segment, const eb_buses *out) {
    float sum[EB_BLOCK_FLOATS];
    for (int32_t first = 0, frames; first < segment->frames; first += frames, tones->played += frames) {
        if (tones->played == tones->period) {
            begin_period(tones, eb_heard_rpm(&segment->steering, first), eb_heard_load(&segment->steering, first));
        }
        frames = eb_imin(segment->frames - first, tones->period - tones->played);
        for (int32_t at = 0; at < frames + EB_LANES; at += EB_LANES) v_store(sum + first + at, v_set(0));
        for (int32_t at = 0; at < tones->pack->tone_count; at++)
            oscillate(tones, &tones->oscillators[at], sum + first, frames);
    }
    for (int32_t side = 0; side < tones->pack->outputs; side++) {
        float *bus = out->at[side];
        for (int32_t at = 0; at < segment->frames; at += EB_LANES)
            v_store(bus + at, v_add(v_load(bus + at), v_load(sum + at)));
    }
}
