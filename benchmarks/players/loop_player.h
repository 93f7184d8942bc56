#include <stdint.h>

typedef struct loop_player loop_player;

loop_player *loop_player_new(int channels, double low_rpm, double high_rpm);
void loop_player_render(loop_player *player, double rpm, double load, float *out, int frames);
