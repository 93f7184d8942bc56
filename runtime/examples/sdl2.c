/* Play a pack through SDL2: start the engine, blip it, drive through the gears, lift, and switch off.
 *
 * The player and the vehicle belong to the audio thread. The main thread sees only three atomic numbers. */

#define SDL_MAIN_HANDLED
#include <SDL.h>
#include <stdio.h>
#include <stdlib.h>

#include "enginebank.h"

#define RATE_HZ 48000
#define CHANNELS 2
#define STEP_FRAMES 256 /* the vehicle moves about every 5 ms, whatever the size of SDL's buffer */

static const struct {
    double until_s, pedal;
    int ignition_off, in_gear;
} DRIVE[] = {{0.25, 0, 1, 0}, {3.5, 0, 0, 0}, {4, 1, 0, 0},  {6, 0, 0, 0},
             {15, 1, 0, 1},   {19, 0, 0, 1},  {22, 0, 0, 0}, {24, 0, 1, 0}};

typedef struct {
    const eb_pack *pack;
    eb_player *player;
    eb_vehicle vehicle;
    size_t frame, part;
    SDL_atomic_t rpm, gear, finished;
} car;

static void drive(car *car, double seconds) {
    int is_due = car->frame >= DRIVE[car->part].until_s * RATE_HZ;
    if (is_due && car->part + 1 < SDL_arraysize(DRIVE)) car->part++;
    else if (is_due) SDL_AtomicSet(&car->finished, 1);

    eb_controls *controls = &car->vehicle.controls;
    controls->ignition_off = DRIVE[car->part].ignition_off;
    if (!DRIVE[car->part].in_gear) eb_vehicle_shift(&car->vehicle, car->pack, -controls->gear);
    else if (controls->gear == 0) eb_vehicle_shift(&car->vehicle, car->pack, 1);
    eb_vehicle_step(&car->vehicle, car->pack, seconds, DRIVE[car->part].pedal);
}

/* A game with its own physics needs no vehicle. It fills in an eb_controls with its RPM and load. */
static void SDLCALL fill(void *data, Uint8 *stream, int bytes) {
    car *car = data;
    float *out = (float *)stream;
    for (size_t left = (size_t)bytes / (CHANNELS * sizeof(float)); left > 0;) {
        size_t frames = SDL_min(left, STEP_FRAMES);
        drive(car, (double)frames / RATE_HZ);
        eb_player_render(car->player, &car->vehicle.controls, out, frames);
        car->frame += frames;
        out += frames * CHANNELS;
        left -= frames;
    }
    SDL_AtomicSet(&car->rpm, (int)eb_player_rpm(car->player));
    SDL_AtomicSet(&car->gear, car->vehicle.controls.gear);
}

static int fail(const char *what, const char *why) {
    fprintf(stderr, "%s: %s\n", what, why);
    return EXIT_FAILURE;
}

int main(int count, char **arguments) {
    if (count != 2) return fail("Usage", "enginebank_example PACK");
    size_t file_bytes, bytes;
    SDL_RWops *stream = SDL_RWFromFile(arguments[1], "rb");
    void *file = stream ? SDL_LoadFile_RW(stream, &file_bytes, 1) : NULL;
    if (!file) return fail(arguments[1], SDL_GetError());

    car car = {0};
    void *pack_memory = NULL;
    eb_status status = eb_pack_bytes(file, file_bytes, &bytes);
    if (status == EB_OK) status = eb_pack_load(file, file_bytes, pack_memory = malloc(bytes), bytes, &car.pack);
    SDL_free(file);
    if (status != EB_OK) return fail(arguments[1], eb_status_text(status));

    eb_setup setup = eb_default_setup(car.pack, RATE_HZ, CHANNELS);
    bytes = eb_player_bytes(car.pack, &setup);
    void *player_memory = malloc(bytes);
    car.player = eb_player_init(car.pack, &setup, player_memory, bytes);
    if (!car.player) return fail(arguments[1], eb_status_text(EB_NO_MEMORY));
    eb_vehicle_init(&car.vehicle, car.pack, 1);
    car.vehicle.automatic = 1;

    SDL_SetMainReady();
    SDL_SetHint(SDL_HINT_NO_SIGNAL_HANDLERS, "1"); /* so that Ctrl+C ends the program */
    SDL_AudioSpec spec = {.freq = RATE_HZ,
                          .format = AUDIO_F32SYS,
                          .channels = CHANNELS,
                          .samples = 1024,
                          .callback = fill,
                          .userdata = &car};
    SDL_AudioDeviceID device = SDL_Init(SDL_INIT_AUDIO) == 0 ? SDL_OpenAudioDevice(NULL, 0, &spec, NULL, 0) : 0;
    if (!device) return fail("No sound device could be opened", SDL_GetError());
    SDL_PauseAudioDevice(device, 0);
    while (!SDL_AtomicGet(&car.finished)) {
        printf("\r%5d rpm in gear %d ", SDL_AtomicGet(&car.rpm), SDL_AtomicGet(&car.gear));
        fflush(stdout);
        SDL_Delay(50);
    }
    printf("\n");

    SDL_CloseAudioDevice(device); /* it waits for the callback, so now the memory can go */
    SDL_Quit();
    free(player_memory);
    free(pack_memory);
    return EXIT_SUCCESS;
}
