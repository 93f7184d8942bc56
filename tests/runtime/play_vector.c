/* Play a vector on Linux for Arm, with no C library. The input is a header, the pack, and rows of six doubles. */

#include "enginebank.h"
#include "system_calls.h"

static struct {
    eb_setup setup;
    uint32_t pack_bytes, blocks;
    double rest[1 << 22];
} input;
static double pack_memory[1 << 23], player_memory[1 << 20];
static float sound[1 << 14];

static int play(void) {
    char *end = (char *)&input;
    for (long got; (got = call(0, end, (size_t)((char *)(&input + 1) - end), READ)) > 0;) end += got;
    const eb_pack *pack;
    if (eb_pack_load(input.rest, input.pack_bytes, pack_memory, sizeof pack_memory, &pack)) return 1;
    eb_player *player = eb_player_init(pack, &input.setup, player_memory, sizeof player_memory);
    if (!player) return 2;
    for (const double *row = input.rest + input.pack_bytes / 8; input.blocks--; row += 6) {
        eb_controls controls = {row[1], row[2], 0, (int32_t)row[3], !row[4], (int32_t)row[5]};
        eb_player_render(player, &controls, sound, (size_t)row[0]);
        call(1, sound, (size_t)row[0] * (size_t)input.setup.channels * sizeof(float), WRITE);
    }
    return 0;
}

void _start(void) { call(play(), 0, 0, EXIT); }
