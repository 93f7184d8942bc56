/* enginebank's real-time player. It plays a pack, which `enginebank export --format pack` writes.
 *
 *     const eb_pack *pack;
 *     size_t bytes;
 *     eb_pack_bytes(file, file_bytes, &bytes);                       // both return EB_OK for a good file
 *     eb_pack_load(file, file_bytes, malloc(bytes), bytes, &pack);
 *
 *     eb_setup setup = eb_default_setup(pack, 48000, 2);
 *     bytes = eb_player_bytes(pack, &setup);
 *     eb_player *player = eb_player_init(pack, &setup, malloc(bytes), bytes);
 *
 *     eb_controls controls = {.rpm = 3000, .load = 1};
 *     eb_player_render(player, &controls, out, frames);              // in the audio callback
 *
 * Memory. The library allocates nothing. Each object lives in memory that you give it, aligned as by malloc.
 * To destroy the object, free that memory. A pack must outlive the players that use it.
 *
 * Threads. There is no global state, and no lock. A loaded pack is never written to, so any number of
 * players on any threads can share it. Use each player, and each vehicle, from one thread at a time. Only the
 * functions that are marked "real-time" are quick enough for an audio callback. Optimised, they need up to 24 KB
 * of stack, and the others up to 48 KB.
 *
 * Building. Compile the files of src/ as C99, with optimisation and without -ffast-math. They need no
 * library, except that a compiler may call memcpy and memset by itself. Define EB_API to export the functions
 * from a shared library.
 */

#ifndef ENGINEBANK_H
#define ENGINEBANK_H

#include <stddef.h>
#include <stdint.h>

#ifndef EB_API
#define EB_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* ---- The pack: a car's sound, loaded once and shared by its players. ---- */

typedef struct eb_pack eb_pack;

typedef enum eb_status {
    EB_OK,
    EB_NOT_A_PACK,
    EB_NEWER_VERSION,
    EB_DAMAGED,  /* cut short, altered, or past a limit of the format */
    EB_NO_MEMORY /* the memory is NULL, misaligned or too small */
} eb_status;

/* Return an English sentence that gives the cause, and says what to try. */
EB_API const char *eb_status_text(eb_status status);

/* Find how much memory a pack needs when it is loaded. The file may come from anybody. */
EB_API eb_status eb_pack_bytes(const void *file, size_t file_bytes, size_t *bytes);

/* Check and decode a pack. The file is not needed afterwards. On failure, *pack is NULL. */
EB_API eb_status eb_pack_load(const void *file, size_t file_bytes, void *memory, size_t bytes, const eb_pack **pack);

typedef struct eb_info {
    double idle_rpm, limit_rpm; /* of the idle and the rev limiter */
    double low_rpm, high_rpm;   /* the range that was recorded. The player also goes beyond it */
    int32_t gears;              /* without neutral */
    int32_t channels;           /* 2 if a microphone or the default cabin is stereo, and otherwise 1 */
} eb_info;

EB_API const eb_info *eb_pack_info(const eb_pack *pack);

typedef enum eb_text {
    EB_NAME,
    EB_AUTHOR,
    EB_LICENCE,
    EB_MICROPHONE,
    EB_CABIN,  /* number 0 is "none" */
    EB_EXHAUST /* number 0 is "own", the one that was recorded */
} eb_text;

/* Return a credit, whose number is 0, or the name of a microphone, a cabin or an exhaust, in UTF-8.
 * Return NULL past the last number. */
EB_API const char *eb_pack_text(const eb_pack *pack, eb_text kind, int32_t number);

/* Return the number of the microphone, the cabin or the exhaust that has this name, or -1. */
EB_API int32_t eb_pack_find(const eb_pack *pack, eb_text kind, const char *name);

/* ---- The player: one car's engine. ---- */

typedef struct eb_player eb_player;

typedef struct eb_setup {
    double rate_hz;       /* of the output, from 3000 to 768000 */
    double pipe_m;        /* the exhaust's length, from 0.3 to 6. If negative, the exhaust keeps its own */
    double amount;        /* how much it rings, from 0 to 1. If negative, the exhaust keeps its own */
    int32_t channels;     /* of the output: 1 or 2 */
    int32_t cabin;        /* a number, as in eb_pack_find. Use 0 for a car that is heard from outside */
    int32_t exhaust;      /* likewise */
    uint32_t seed;        /* the same seed and controls give the same sound, so give each car its own */
    int32_t narrow_range; /* if not 0, quiet states are raised so that a phone's speaker can play the idle */
    int32_t road;         /* if not 0, road and wind noise can be added: see eb_player_road */
} eb_setup;

/* Return a setup with the cabin and the exhaust that the pack was exported with. */
EB_API eb_setup eb_default_setup(const eb_pack *pack, double rate_hz, int32_t channels);

/* Return how much memory a player needs, or 0 if a value of the setup is out of range. */
EB_API size_t eb_player_bytes(const eb_pack *pack, const eb_setup *setup);

/* Make a player. Return NULL if the setup is out of range, or the memory is NULL, misaligned or too small. */
EB_API eb_player *eb_player_init(const eb_pack *pack, const eb_setup *setup, void *memory, size_t bytes);

/* The switches are read every 10 ms, and fire the pack's events when they change. Their first state fires none. */
typedef struct eb_controls {
    double rpm;           /* reached by a glide of 15 ms. Under 200 the engine fades, and at 0 it is silent */
    double load;          /* likewise: 0 with the throttle shut, about 0.3 at a steady speed, 1 wide open */
    double speed_kmh;     /* only for road and wind noise */
    int32_t gear;         /* 0 is neutral. A change is a shift */
    int32_t ignition_off; /* if not 0, the engine stops and stays silent. Back at 0, it starts */
    int32_t limiter;      /* not 0 while the rev limiter cuts in */
} eb_controls;

/* Real-time. Write the next frames, any number of them, with the channels interleaved and within -1..1. */
EB_API void eb_player_render(eb_player *player, const eb_controls *controls, float *out, size_t frames);

/* Real-time. Return the RPM that is heard, for a tachometer. In a start or a stop, the player sets it. */
EB_API double eb_player_rpm(const eb_player *player);

/* Real-time. Fade a microphone to a gain from 0 to 100. At first each has 1. A muted one costs no time. */
EB_API void eb_player_mix(eb_player *player, int32_t microphone, float gain);

/* Real-time. Fade road and wind noise to a gain from 0 to 100. At first it is 1, if the setup asked for it. */
EB_API void eb_player_road(eb_player *player, float gain);

/* ---- Acoustics: another cabin or exhaust for a player that is playing. ---- */

typedef struct eb_acoustics eb_acoustics;

/* These two work as the player's do, and take the same setup but for its cabin, exhaust, pipe_m and amount.
 * Acoustics hold no pointers, so their bytes may be copied to another thread's memory before they play. */
EB_API size_t eb_acoustics_bytes(const eb_pack *pack, const eb_setup *setup);
EB_API eb_acoustics *eb_acoustics_init(const eb_pack *pack, const eb_setup *setup, void *memory, size_t bytes);

/* Real-time. Crossfade to acoustics that no other player is using. They may be given again, even while this player
 * still uses them. A crossfade takes 5120 frames, and only the last acoustics that were given meanwhile follow it.
 * Return 0, and change nothing, if they are NULL, or were made for another sample rate or number of channels,
 * whether the output's or the pack's. */
EB_API int32_t eb_player_tune(eb_player *player, eb_acoustics *acoustics);

/* Real-time. Return 0 once the player has finished with these acoustics, so that they may be freed. */
EB_API int32_t eb_player_uses(const eb_player *player, const eb_acoustics *acoustics);

/* ---- The vehicle: a pedal and a gearbox, for a program that has no physics of its own. ---- */

typedef struct eb_vehicle {
    eb_controls controls; /* give these to eb_player_render. You may change ignition_off */
    double inertia;       /* you may change it, from 0.25 to 4. It scales the flywheel and the mass */
    int32_t automatic;    /* you may change it. If it is not 0, the gearbox shifts by itself once in gear */
    double until_running_s, cut_pedal, road_speed, due_s, cut_s, since_shift_s; /* private */
} eb_vehicle;

/* Make a car that is in neutral, and either idles or is switched off. */
EB_API void eb_vehicle_init(eb_vehicle *vehicle, const eb_pack *pack, int32_t ignition_off);

/* Real-time. Advance by up to a second, with the pedal from 0 to 1. The size of the steps does not matter. */
EB_API void eb_vehicle_step(eb_vehicle *vehicle, const eb_pack *pack, double seconds, double pedal);

/* Real-time. Shift up or down by so many gears. Return 0 if there is no such gear, or it would over-rev. */
EB_API int32_t eb_vehicle_shift(eb_vehicle *vehicle, const eb_pack *pack, int32_t by);

#ifdef __cplusplus
}
#endif

#endif
