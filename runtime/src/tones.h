/* A sine oscillator for each tone, whose phase never jumps: player/tone_layer.py. */

#ifndef EB_TONES_H
#define EB_TONES_H

#include "mix.h"
#include "segment.h"

enum { EB_TONE_KINDS = 2, EB_WAVER_SINES = 8 };

/* Of a pair, the first value holds at the start of the control period, and the second at its end. */
typedef struct {
    double step[2];              /* in turns for each frame */
    float real[2], imaginary[2]; /* of the amplitude */
    uint32_t phase[2];
    double lagging, rise, fall; /* the lag's state, and how far it moves in a period */
} eb_oscillator;

typedef struct {
    double turns[EB_WAVER_SINES], step[EB_WAVER_SINES];
} eb_waver;

typedef struct {
    const eb_pack *pack;
    double rate_hz, knots_hz[EB_HZ_KNOTS];
    int32_t period, played; /* frames in a control period, and of this one so far */
    int32_t has_begun;
    float gains[EB_MAX_MICROPHONES], old_gains[EB_MAX_MICROPHONES], remixed;
    eb_waver wavers[2][EB_TONE_KINDS]; /* of the frequency, and of the amplitude */
    eb_oscillator oscillators[EB_MAX_TONES];
} eb_tones;

void eb_tones_init(eb_tones *tones, const eb_pack *pack, const eb_setup *setup, const float *gains);
void eb_tones_remix(eb_tones *tones, const float *gains);
void eb_tones_add(eb_tones *tones, const eb_segment *segment, const eb_buses *out);

#endif
