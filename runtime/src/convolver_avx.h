/* A second copy of the convolver for x86 processors with AVX and FMA, which have been usual since 2013. It works on the
 * same memory as the first, in about two thirds of the time. Define EB_NO_AVX to leave it out. */

#ifndef EB_CONVOLVER_AVX_H
#define EB_CONVOLVER_AVX_H

/* GCC is left out on Windows, where it does not align the stack for AVX. */
#if defined(__x86_64__) && defined(__GNUC__) && (defined(__clang__) || !defined(_WIN32)) && !defined(_MSC_VER) &&      \
    !defined(EB_NO_SIMD) && !defined(EB_NO_AVX)
#define EB_HAS_AVX_COPY
#endif

#include "block.h"
#include <stdint.h>

struct eb_convolver;

/* Return whether the processor and the system can run it. */
int eb_can_use_avx(void);

void eb_convolver_process_avx(struct eb_convolver *convolver, eb_block sound, int32_t frames);

#endif
