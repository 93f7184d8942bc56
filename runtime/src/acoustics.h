/* The tilt, the exhaust and the cabin as one convolution, and switching from one to another without a click. */

#ifndef EB_ACOUSTICS_H
#define EB_ACOUSTICS_H

#include "block.h"
#include "pack.h"

struct eb_convolver;

/* dsp/convolution.py: the input fades from the old acoustics to the new, while the old ones ring out. */
typedef struct {
    eb_acoustics *now, *old, *wanted;
    int32_t changed; /* frames since the last switch began */
    void (*convolve)(struct eb_convolver *convolver, eb_block sound, int32_t frames); /* the quickest copy */
} eb_switch;

/* Return whether every value of a setup is in range. */
int eb_setup_is_valid(const eb_pack *pack, const eb_setup *setup);

void eb_switch_init(eb_switch *state, eb_acoustics *first);

/* These two work as eb_player_tune and eb_player_uses do. */
int32_t eb_switch_to(eb_switch *state, eb_acoustics *wanted);
int32_t eb_switch_uses(const eb_switch *state, const eb_acoustics *acoustics);

/* Filter a block in place, with no latency. It comes with the pack's outputs, and leaves with the setup's
 * channels. */
void eb_switch_process(eb_switch *state, eb_block sound, int32_t frames);

#endif
