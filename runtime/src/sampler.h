/* The sampler plays clips at any pitch, and mixes them: player/events/sampler.py. */

#ifndef EB_SAMPLER_H
#define EB_SAMPLER_H

#include "envelope.h"
#include "mix.h"

/* Twelve one-shots, and the clips that a key or a rev limiter can leave fading when switched at every tick. */
enum { EB_MAX_NOTES = 24 };

/* Which part of the player may still fade a note out. */
typedef enum { EB_NOBODY, EB_IGNITION, EB_REV_LIMITER, EB_OVERRUN } eb_owner;

/* One playing of a sound. Its level and its fade are multiplied. */
typedef struct {
    const eb_sound *sound;
    eb_kernel kernel;
    double first, stop, step;
    int32_t loops;
    eb_owner owner;
    eb_envelope level, fade;
} eb_note;

typedef struct {
    const eb_pack *pack;
    double rate_hz;
    int32_t count;
    eb_mix mix, old_mix;
    double remixed;                  /* the frame by which the old mix has faded out */
    eb_note notes[EB_MAX_NOTES + 1]; /* the last one is never heard: it is handed out when all others play */
} eb_sampler;

void eb_sampler_init(eb_sampler *sampler, const eb_pack *pack, double rate_hz, const eb_mix *mix);
void eb_sampler_remix(eb_sampler *sampler, double frame, const eb_mix *mix);

/* Start a note, which is silent until its level is planned. The pointer holds until the next eb_sampler_add. */
eb_note *eb_sampler_start(eb_sampler *sampler, const eb_sound *sound, double frame, double pitch, eb_owner owner);

/* Play a sound whole, unless too many sound at that frame already. */
void eb_sampler_one_shot(eb_sampler *sampler, const eb_sound *sound, double frame, double gain, double pitch,
                         eb_owner owner);

/* Fade an owner's notes along a curve of gains that ends at 0, unless they end sooner as they are. */
void eb_sampler_fade_out(eb_sampler *sampler, eb_owner owner, const eb_envelope *curve);

/* Likewise, in a straight line of so many frames. */
void eb_sampler_silence(eb_sampler *sampler, eb_owner owner, double frame, double frames);

/* Leave an owner's notes to end by themselves. */
void eb_sampler_disown(eb_sampler *sampler, eb_owner owner);

void eb_sampler_add(eb_sampler *sampler, double frame, int32_t frames, const eb_buses *out);

#endif
