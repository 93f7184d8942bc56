/* Which impulse response leads from each input of a convolution to each output. */

#ifndef EB_ROUTING_H
#define EB_ROUTING_H

#include <stdint.h>

/* There is a path for each pair, in the order [output][input]. Or else one path filters two channels separately. */
typedef struct {
    int32_t inputs, outputs; /* 1 or 2 */
    int32_t paths;
} eb_routing;

/* Return the number of a path, or -1 if the output does not hear the input. */
static inline int32_t eb_path(const eb_routing *routing, int32_t output, int32_t input) {
    if (routing->paths == 1) return output == input ? 0 : -1;
    return output * routing->inputs + input;
}

#endif
