/* Times the runtime and the loop player, and prints JSON. The arguments are a pack, a file that has the
 * eb_controls of each block, the pack's channels, and the names of a cabin and an exhaust.
 *
 * Each figure is the least of several runs, which take turns. The work is the same in every run, so the least
 * time of each block is that block's own cost, without the machine's noise. */

#define _POSIX_C_SOURCE 199309L

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "../../runtime/include/enginebank.h"
#include "loop_player.h"

enum { RATE_HZ = 48000, BLOCK = 256, RUNS = 7, CARS = 20, PACED_BLOCKS = 48, PACED_RUNS = 2 };

typedef struct {
    eb_controls *controls;
    size_t blocks;
} drive;

static float out[2 * BLOCK];

static double now_s(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

static void *read_file(const char *path, size_t *bytes) {
    FILE *file = fopen(path, "rb");
    if (!file || fseek(file, 0, SEEK_END)) exit(1);
    void *content = malloc(*bytes = ftell(file));
    rewind(file);
    if (fread(content, 1, *bytes, file) != *bytes) exit(1);
    fclose(file);
    return content;
}

static eb_player *new_player(const eb_pack *pack, eb_setup setup, uint32_t seed) {
    setup.seed = seed;
    size_t bytes = eb_player_bytes(pack, &setup);
    eb_player *player = eb_player_init(pack, &setup, malloc(bytes), bytes);
    if (!player) exit(1);
    return player;
}

/* Each car plays its own part of the drive, so that any number of them do the same work. */
static double time_cars(const eb_pack *pack, eb_setup setup, drive drive, int cars) {
    eb_player *players[CARS];
    for (int car = 0; car < cars; car++) players[car] = new_player(pack, setup, car);
    size_t blocks = drive.blocks / cars;
    double start_s = now_s();
    for (size_t block = 0; block < blocks; block++) {
        for (int car = 0; car < cars; car++) {
            eb_player_render(players[car], &drive.controls[car * blocks + block], out, BLOCK);
        }
    }
    double seconds = now_s() - start_s;
    for (int car = 0; car < cars; car++) free(players[car]);
    return seconds / (blocks * BLOCK);
}

/* Return the time that a few of the cars take for some blocks, when an audio device asks for each in turn. The
 * thread sleeps between the blocks, as a game's does, so each begins with colder caches. */
static double time_paced(eb_player **players, int first_car, int cars, drive drive) {
    const struct timespec pause = {0, 1e9 * BLOCK / RATE_HZ};
    double seconds = 0;
    for (size_t block = 0; block < 2 * PACED_BLOCKS; block++) {
        int is_timed = block >= PACED_BLOCKS; /* the others get the cars going */
        if (is_timed) nanosleep(&pause, NULL);
        double start_s = now_s();
        for (int car = first_car; car < first_car + cars; car++) {
            eb_player_render(players[car], &drive.controls[car * (drive.blocks / CARS) + block], out, BLOCK);
        }
        seconds += is_timed * (now_s() - start_s);
    }
    return seconds;
}

/* Return the cost of all the cars at once, over the mean cost of each of them alone. */
static double paced_ratio(const eb_pack *pack, eb_setup setup, drive drive) {
    double together_s = INFINITY, alone_s[CARS], sum_s = 0;
    for (int run = 0; run < PACED_RUNS; run++) {
        eb_player *players[2][CARS];
        for (int at = 0; at < 2 * CARS; at++) players[at / CARS][at % CARS] = new_player(pack, setup, at % CARS);
        together_s = fmin(together_s, time_paced(players[0], 0, CARS, drive));
        for (int car = 0; car < CARS; car++) {
            alone_s[car] = fmin(time_paced(players[1], car, 1, drive), run ? alone_s[car] : INFINITY);
        }
        for (int at = 0; at < 2 * CARS; at++) free(players[at / CARS][at % CARS]);
    }
    for (int car = 0; car < CARS; car++) sum_s += alone_s[car];
    return together_s / (sum_s / CARS);
}

static double time_loops(loop_player *player, drive drive) {
    double start_s = now_s();
    for (eb_controls *each = drive.controls; each < drive.controls + drive.blocks; each++) {
        loop_player_render(player, each->rpm, each->load, out, BLOCK);
    }
    return (now_s() - start_s) / (drive.blocks * BLOCK);
}

static int by_size(const void *a, const void *b) {
    return (*(double *)a > *(double *)b) - (*(double *)a < *(double *)b);
}

static double worst_over_median(const eb_pack *pack, eb_setup setup, drive drive) {
    double *least = malloc(drive.blocks * sizeof *least);
    for (int run = 0; run < RUNS; run++) {
        eb_player *player = new_player(pack, setup, 0);
        for (size_t block = 0; block < drive.blocks; block++) {
            double start_s = now_s();
            eb_player_render(player, &drive.controls[block], out, BLOCK);
            least[block] = fmin(now_s() - start_s, run ? least[block] : INFINITY);
        }
        free(player);
    }
    qsort(least, drive.blocks, sizeof *least, by_size);
    return least[drive.blocks - 1] / least[drive.blocks / 2];
}

int main(int count, char **arguments) {
    if (count != 6) return 1;
    size_t file_bytes, pack_bytes = 0, drive_bytes;
    void *file = read_file(arguments[1], &file_bytes), *controls = read_file(arguments[2], &drive_bytes);
    drive drive = {controls, drive_bytes / sizeof(eb_controls)};
    const eb_pack *pack = NULL;
    double load_s = INFINITY;
    for (int run = 0; run < RUNS; run++) { /* no memory is freed, so that each load pays for new pages */
        double start_s = now_s();
        if (eb_pack_bytes(file, file_bytes, &pack_bytes)) return 1;
        if (eb_pack_load(file, file_bytes, malloc(pack_bytes), pack_bytes, &pack)) return 1;
        load_s = fmin(load_s, now_s() - start_s);
    }

    eb_setup setups[2] = {eb_default_setup(pack, RATE_HZ, atoi(arguments[3]))};
    setups[1] = setups[0];
    setups[0].cabin = setups[0].exhaust = 0;
    setups[1].cabin = eb_pack_find(pack, EB_CABIN, arguments[4]);
    setups[1].exhaust = eb_pack_find(pack, EB_EXHAUST, arguments[5]);
    loop_player *loops = loop_player_new(setups[0].channels, eb_pack_info(pack)->low_rpm, eb_pack_info(pack)->high_rpm);
    double loops_s = INFINITY, one_s[2] = {INFINITY, INFINITY}, many_s[2] = {INFINITY, INFINITY};
    for (int run = 0; run < RUNS; run++) {
        loops_s = fmin(loops_s, time_loops(loops, drive));
        for (int at = 0; at < 2; at++) {
            one_s[at] = fmin(one_s[at], time_cars(pack, setups[at], drive, 1));
            many_s[at] = fmin(many_s[at], time_cars(pack, setups[at], drive, CARS));
        }
    }
    printf("{\"load_s\": %g, \"pack_bytes\": %zu, \"loops_s\": %g, \"chains\": [", load_s, pack_bytes, loops_s);
    for (int at = 0; at < 2; at++) {
        printf("{\"one_s\": %g, \"many_s\": %g, \"paced\": %g, \"worst\": %g, \"bytes\": %zu}%s", one_s[at], many_s[at],
               paced_ratio(pack, setups[at], drive), worst_over_median(pack, setups[at], drive),
               eb_player_bytes(pack, &setups[at]), at ? "]}\n" : ", ");
    }
    return 0;
}
