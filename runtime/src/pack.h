/* A pack in memory. The loader checks every limit that is stated here, and that all numbers are finite, so
 * the player checks none of them. The Python modules that are named explain each part. */

#ifndef EB_PACK_H
#define EB_PACK_H

#include "../include/enginebank.h"
#include "resampling.h"

enum {
    EB_MAX_MICROPHONES = 8,
    EB_MAX_CHANNELS = 16, /* of all microphones together */
    EB_MAX_LAYERS = 11,
    EB_MAX_GEARS = 10,
    EB_MAX_TONES = 8,
    EB_MAX_MARKS = 32,
    EB_MAX_MATCHED_CLIPS = 3,
    EB_MAX_HANDOVERS = 24,
    EB_MAX_BOUNCE_LOOPS = 4,
    EB_MAX_ROAD_LOOPS = 16,
    EB_MAX_GRAIN_FRAMES = 1 << 19,
    EB_WAVE_POINTS = 256,
    EB_WAVE_FLOATS = EB_WAVE_POINTS + 4, /* the last point, all points, and then the first three again */
    EB_SHAPE_LOADS = 41,
    EB_RPM_KNOTS = 45,
    EB_HZ_KNOTS = 55,
    EB_LOAD_KNOTS = 3,
    EB_ROAD_BANDS = 31,
    EB_SPECTRUM_BINS = 2049
};

#define EB_SPEED_STEP 0.01 /* in log RPM, between the rows of a table */
#define EB_SLOWEST_RPM 200.0
#define EB_FASTEST_RPM 30000.0
#define EB_RPM_PER_CYCLE_HZ 120.0 /* a cycle is two turns of the crank */
#define EB_HOLDING_LOAD 0.3

/* At the pack's rate. EB_MARGIN_FRAMES can be read before and after each channel. They are silent, except in
 * a loop, where they continue it. */
typedef struct {
    const int16_t *samples[EB_MAX_CHANNELS];
    float gain[EB_MAX_CHANNELS]; /* from a sample to a share of full scale, without the microphone's gain */
    int32_t channels;            /* those of all microphones in turn, except in a road loop or the starter */
    int32_t frames;              /* at least 1 */
} eb_sound;

typedef struct {
    const char *name;
    float gain;
    int32_t channels; /* 1 or 2 */
} eb_microphone;

/* samplebank/pack/layers.py. At the angle u, a grain is at start + length * (u + bend * u * (1 - u)). That
 * lies within the residual for u from 0 to 1.2. */
typedef struct {
    double speed; /* log RPM */
    double start;
    double length; /* from 1 to EB_MAX_GRAIN_FRAMES */
    double bend;   /* from -0.5 to 0.5 */
    double flaw;
} eb_grain;

typedef struct {
    const eb_grain *grains; /* by rising speed */
    int32_t count;          /* at least 1 */
    float load;             /* from 0 to 1, and over that of the layer before */
} eb_layer;

/* player/voices/psola.py */
typedef struct {
    double rpm;                 /* where the recorded range ends: at least 100 */
    double marks[EB_MAX_MARKS]; /* in cycles: from 0 to under 1, and strictly rising */
    int32_t count;              /* at least 1 */
} eb_edge;

/* player/voices/granular.py */
typedef struct {
    eb_sound residual;
    eb_layer layers[EB_MAX_LAYERS];
    int32_t layer_count, rows; /* at least 1 of each */
    double first_speed;        /* the log RPM of row 0, from 0 to 11 */
    const float *waves;        /* [row][load][channel][EB_WAVE_FLOATS], as shares of full scale. A load is a layer's */
    const float *weights;      /* [row][layer][load], none negative */
    eb_edge low, high;         /* low.rpm is under high.rpm */
} eb_cycles;

/* player/tone_layer.py */
typedef struct {
    int32_t kind;          /* 0 for a turbo and 1 for a belt */
    double rise_s, fall_s; /* from 0 to 10 */
    double exponent;       /* from 0.5 to 3 */
    const float *hz;       /* [EB_RPM_KNOTS][EB_LOAD_KNOTS], from 0 to 100000 */
    const float *phasors;  /* [microphone][EB_HZ_KNOTS][EB_LOAD_KNOTS][real, imaginary], as tone_phasors gives */
} eb_tone;

/* player/events/selection.py */
typedef struct {
    eb_sound sound;
    double rpm;          /* from EB_SLOWEST_RPM to EB_FASTEST_RPM */
    double since_lift_s; /* not negative */
} eb_overlay;

typedef struct {
    const eb_overlay *overlays; /* by rising RPM: recorded, or else synthesised */
    int32_t count;              /* 0 if this kind is not heard */
    double amount;              /* from 0 to 4: the bank's, less 1 for synthesised clips */
} eb_overlays;

/* player/events/handover.py */
typedef struct {
    double at_s, length_s; /* from 0 to 20 */
    double rpm, end_rpm;   /* from 100 to EB_FASTEST_RPM */
    double load, phase;    /* from 0 to 1 */
    double correlation;    /* from 0 to 1 */
    double gain;           /* from 0 to 100 */
} eb_handover;

typedef struct {
    eb_sound sound;
    eb_handover handovers[EB_MAX_HANDOVERS];
    int32_t count; /* at least 1 */
} eb_matched_clip;

typedef struct {
    eb_matched_clip clips[EB_MAX_MATCHED_CLIPS];
    int32_t count;
    double amount; /* from 0 to 4 */
} eb_matched_clips;

/* player/events/rev_limiter.py */
typedef struct {
    eb_sound sound; /* a loop */
    double rpm;     /* from EB_SLOWEST_RPM to EB_FASTEST_RPM */
} eb_bounce_loop;

/* player/events/. Each value is the one that the Python class of that name works out when it is made. */
typedef struct {
    eb_matched_clips starts, stops;
    double idle_rpm; /* Ignition's: from 100 to EB_FASTEST_RPM */
    eb_overlays pops, bangs, blow_offs;
    const float *pops_by_time, *pops_by_speed; /* PopRate's tables, none negative */
    int32_t pop_times, pop_speeds;             /* their lengths, which may be 0 */
    double shift_depth;                        /* from 0 to 1 */
    double boost_rpm, blow_off_delay_s;        /* BlowOff's lowest RPM, and its delay */
    eb_bounce_loop bounce_loops[EB_MAX_BOUNCE_LOOPS];
    int32_t bounce_loop_count;
    double limiter_amount; /* from 0 to 4 */
} eb_events;

/* player/effects/shape.py. A table is [row][EB_SHAPE_LOADS], with the rows of the cycles, or NULL if it would
 * change nothing. Its losses are from 1e-6 to 1e6. */
typedef struct {
    const float *losses, *narrow_losses;
    double tilt_db; /* from -6 to 6 */
    float gain;     /* playback_gain */
} eb_shape;

/* samplebank/acoustics/cabin.py */
typedef struct {
    const char *name;
    const float *taps;         /* [ear][source][frame], or NULL for the cabin "none" */
    const float *exhaust_path; /* [frame], or NULL. Only a cabin with one ear and one source has one */
    int32_t ears, sources;     /* 1 or 2 */
    int32_t frames;            /* at least 1, and at most two seconds */
    double rate_hz;            /* from 8000 to 384000 */
} eb_cabin;

/* samplebank/acoustics/karplus_strong.py */
typedef struct {
    double length_m; /* from 0.3 to 6 */
    double amount;   /* from -1 to 1 */
    double dulling;  /* from 4 to 40 */
} eb_resonator;

typedef struct {
    const char *name;
    eb_resonator resonators[3]; /* left, right and shared */
    int32_t exists;             /* 0 only for "own", in a bank that has none */
} eb_exhaust;

/* player/effects/impulse_response.py */
typedef struct {
    const eb_cabin *cabins;     /* the first is "none" */
    const eb_exhaust *exhausts; /* the first is "own" */
    int32_t cabin_count, exhaust_count;
    int32_t cabin, exhaust; /* the defaults */
    double pipe_m, amount;  /* likewise, as in eb_setup */
    eb_exhaust fallback;
    const float *spectrum; /* loudness_spectrum: [output][output][EB_SPECTRUM_BINS][real, imaginary] */
} eb_paths;

/* player/scene/road.py. These sounds have one channel or two, and join the engine after its cabin. */
typedef struct {
    eb_sound loops[EB_MAX_ROAD_LOOPS]; /* recorded ones, if there are no spectra */
    const float *spectra_db;           /* [loop][EB_ROAD_BANDS] of the noise to synthesise, or NULL */
    const float *gains;                /* [loop][speed], none negative */
    int32_t count;                     /* of loops: at least 1, and 2 if they are synthesised */
    int32_t speeds;                    /* at least 2, from 0 km/h */
    double step_kmh;                   /* at least 0.1 */
    const eb_sound *starter;           /* the user's clip, if the bank has one and no start plays. Or NULL */
} eb_road_sounds;

/* player/vehicle.py. Its idle and limiter are in eb_info: from 100 to 40000 rpm, the idle under the limiter. */
typedef struct {
    double ratios[EB_MAX_GEARS + 1]; /* 0 for neutral, and then from 0.001 to 1000 */
    double inertia;                  /* from 0.25 to 4 */
    double start_s;                  /* from 0.001 to 20 */
    double caught_rpm;               /* from the idle to the limiter */
} eb_drivetrain;

struct eb_pack {
    eb_info info;
    const char *name, *author, *licence;
    double rate_hz; /* of every eb_sound: from 8000 to 384000 */
    eb_microphone microphones[EB_MAX_MICROPHONES];
    int32_t microphone_count; /* at least 1 */
    int32_t outputs;          /* the channels of their mix: the most that one of them has */
    eb_cycles cycles;
    eb_tone tones[EB_MAX_TONES];
    int32_t tone_count;
    eb_events events;
    eb_shape shape;
    eb_paths paths;
    eb_road_sounds road;
    eb_drivetrain drivetrain;
    const eb_kernels *kernels; /* which the loader fills by eb_kernels_init */
};

#endif
