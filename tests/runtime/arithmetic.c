/* For each pair of 64-bit numbers on the standard input, write what needs a helper function on ARMv7. */

#include <stdint.h>

#include "system_calls.h"

#define DIVIDED(type) (int64_t)((type)pair[0] / (type)pair[1]), (int64_t)((type)pair[0] % (type)pair[1])

void _start(void) {
    for (int64_t pair[2]; call(0, pair, sizeof pair, READ) == sizeof pair;) {
        int64_t results[] = {DIVIDED(int64_t), DIVIDED(uint64_t), DIVIDED(int32_t), DIVIDED(uint32_t),
                             (int64_t)((double)pair[0] / 3)};
        call(1, results, sizeof results, WRITE);
    }
    call(0, 0, 0, EXIT);
}
