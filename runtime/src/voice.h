/* The granular voice: player/voices/granular.py. Each cycle is the synchronous average for its speed and load,
 * plus a grain of residual from each audible layer. */

#ifndef EB_VOICE_H
#define EB_VOICE_H

#include "grain_selection.h"
#include "grains.h"
#include "mix.h"

typedef struct {
    double rpm, speed; /* within the recorded range, and its logarithm: the grains are chosen and pitched for it */
    eb_psola psola;    /* its edge is NULL within that range */
    int32_t row;
    eb_mix mix;
    struct {
        const eb_grain *grain; /* NULL until its layer becomes audible */
        eb_kernel kernel;
    } layers[EB_MAX_LAYERS];
} eb_cycle;

typedef struct {
    const eb_pack *pack;
    double rate_hz;
    eb_cycle cycles[2];
    int32_t newest; /* of those. The other one fades out */
    eb_selector selectors[EB_MAX_LAYERS];
} eb_voice;

void eb_voice_init(eb_voice *voice, eb_arena *arena, const eb_pack *pack, const eb_setup *setup);

void eb_voice_start_cycle(eb_voice *voice, double rpm, const eb_mix *mix);

/* Write a segment. Without `is_heard` it is silent, and only chooses its grains. */
void eb_voice_render(eb_voice *voice, const eb_segment *segment, const eb_buses *out, int is_heard);

/* Return the row of the pack's tables for a log RPM. */
int32_t eb_row(const eb_cycles *cycles, double speed);

#endif
