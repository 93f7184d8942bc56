#include "sampler.h"

#include "maths.h"

#define EDGE_S 0.002
#define TAIL_S 0.03
#define MAX_ONE_SHOTS 12
#define REMIX_S 0.02

void eb_sampler_init(eb_sampler *sampler, const eb_pack *pack, double rate_hz, const eb_mix *mix) {
    sampler->pack = pack;
    sampler->rate_hz = rate_hz;
    sampler->mix = sampler->old_mix = *mix;
}

/* Return the old mix's share from a frame on, which must be held at 0 or over. */
static eb_line old_share(const eb_sampler *sampler, double frame) {
    double frames = REMIX_S * sampler->rate_hz;
    return (eb_line){(sampler->remixed - frame) / frames, -1 / frames};
}

void eb_sampler_remix(eb_sampler *sampler, double frame, const eb_mix *mix) {
    float share = (float)eb_max(old_share(sampler, frame).value, 0);
    for (int32_t at = 0; at < mix->channels; at++) {
        sampler->old_mix.gain[at] = sampler->mix.gain[at] + share * (sampler->old_mix.gain[at] - sampler->mix.gain[at]);
    }
    sampler->mix = *mix;
    sampler->remixed = frame ? frame + REMIX_S * sampler->rate_hz : 0;
}

eb_note *eb_sampler_start(eb_sampler *sampler, const eb_sound *sound, double frame, double pitch, eb_owner owner) {
    eb_note *note = &sampler->notes[sampler->count];
    sampler->count += sampler->count < EB_MAX_NOTES;
    note->sound = sound;
    note->step = pitch * (sampler->pack->rate_hz / sampler->rate_hz);
    note->kernel = eb_choose_kernel(sampler->pack->kernels, note->step, sampler->rate_hz);
    note->owner = owner;
    note->loops = owner == EB_REV_LIMITER;
    note->first = frame;
    note->stop = note->loops ? EB_NEVER : frame + sound->frames / note->step;
    eb_envelope_set(&note->level, frame, 0);
    eb_envelope_set(&note->fade, 0, 1);
    return note;
}

void eb_sampler_one_shot(eb_sampler *sampler, const eb_sound *sound, double frame, double gain, double pitch,
                         eb_owner owner) {
    int32_t sounding = 0;
    for (int32_t at = 0; at < sampler->count; at++) sounding += sampler->notes[at].stop > frame;
    if (sounding >= MAX_ONE_SHOTS) return;
    eb_note *note = eb_sampler_start(sampler, sound, frame, pitch, owner);
    double frames = note->stop - frame;
    eb_envelope_reach(&note->level, eb_min(EDGE_S * sampler->rate_hz, frames / 3), gain);
    eb_envelope_reach(&note->level, frames - eb_min(TAIL_S * sampler->rate_hz, frames / 3), gain);
    eb_envelope_reach(&note->level, frames, 0);
}

void eb_sampler_fade_out(eb_sampler *sampler, eb_owner owner, const eb_envelope *curve) {
    double frame = curve->points[0].frame, stop = curve->points[curve->count - 1].frame;
    for (eb_note *note = sampler->notes; note < sampler->notes + sampler->count; note++) {
        if (note->owner != owner || stop >= note->stop) continue;
        double gain = eb_envelope_replan(&note->fade, frame);
        for (int32_t at = 1; at < curve->count; at++) {
            eb_envelope_reach(&note->fade, curve->points[at].frame - frame, gain * curve->points[at].value);
        }
        note->stop = stop;
    }
}

void eb_sampler_silence(eb_sampler *sampler, eb_owner owner, double frame, double frames) {
    eb_envelope line;
    eb_envelope_set(&line, frame, 1);
    eb_envelope_reach(&line, frames, 0);
    eb_sampler_fade_out(sampler, owner, &line);
}

void eb_sampler_disown(eb_sampler *sampler, eb_owner owner) {
    for (eb_note *note = sampler->notes; note < sampler->notes + sampler->count; note++) {
        if (note->owner == owner) note->owner = EB_NOBODY;
    }
}

/* Add a note from `frame` on, which is `first` in the buses, until a line of its envelopes or its loop ends.
 * Return how many frames that was. */
static int32_t add_stretch(const eb_sampler *sampler, const eb_note *note, double frame, int32_t first, int32_t frames,
                           const eb_buses *out) {
    const eb_sound *sound = note->sound;
    eb_line level = eb_envelope_line(&note->level, frame, &frames),
            fade = eb_envelope_line(&note->fade, frame, &frames);
    double position = (frame - note->first) * note->step;
    if (note->loops) position -= sound->frames * eb_floor(position / sound->frames);
    position = eb_clamp(position, 0, sound->frames);
    frames = (int32_t)eb_clamp(eb_ceil((sound->frames - position) / note->step), 1, frames);

    eb_places places;
    int32_t start = (int32_t)position;
    vfloat count = v_ramp();
    for (int32_t at = 0; at < frames; at += EB_LANES, count = v_add(count, v_set(EB_LANES)))
        v_store(places.gain + at, v_mul(v_line(level, count), v_line(fade, count)));
    eb_place_clip(&places, position, note->step, frames);
    for (int32_t at = 0; at < sound->channels; at++) {
        float gain = sound->gain[at] * sampler->mix.gain[at];
        eb_add_clip(&note->kernel, note->step, sound->samples[at] + start, &places, gain,
                    out->at[sampler->mix.bus[at]] + first, frames);
    }
    if (frame >= sampler->remixed) return frames;
    eb_line share = old_share(sampler, frame);
    for (int32_t at = 0; at < frames; at++) places.gain[at] *= (float)eb_max(eb_line_at(share, at), 0);
    for (int32_t at = 0; at < sound->channels; at++) {
        float gain = sound->gain[at] * (sampler->old_mix.gain[at] - sampler->mix.gain[at]);
        eb_add_clip(&note->kernel, note->step, sound->samples[at] + start, &places, gain,
                    out->at[sampler->mix.bus[at]] + first, frames);
    }
    return frames;
}

void eb_sampler_add(eb_sampler *sampler, double frame, int32_t frames, const eb_buses *out) {
    for (int32_t number = sampler->count - 1; number >= 0; number--) {
        eb_note *note = &sampler->notes[number];
        int32_t at = (int32_t)eb_clamp(note->first - frame, 0, frames);
        int32_t stop = (int32_t)eb_ceil(eb_clamp(note->stop - frame, 0, frames));
        while (at < stop) at += add_stretch(sampler, note, frame + at, at, stop - at, out);
        if (note->stop <= frame + frames && number < --sampler->count) *note = sampler->notes[sampler->count];
    }
}
