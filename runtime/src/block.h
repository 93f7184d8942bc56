/* The player works through its output in blocks of its own, whose samples lie on the stack. */

#ifndef EB_BLOCK_H
#define EB_BLOCK_H

enum {
    EB_BLOCK = 256,                /* the most frames at once */
    EB_BLOCK_FLOATS = EB_BLOCK + 8 /* a loop over vectors may run past the last frame */
};

/* The left channel, or the only one, and then the right. Past the frames in use it may hold anything. */
typedef float eb_block[2][EB_BLOCK_FLOATS];

#endif
