#include "convolver_avx.h"

#ifdef EB_HAS_AVX_COPY

#include "simd.h"
#include <cpuid.h>
#include <immintrin.h>

int eb_can_use_avx(void) {
    unsigned a, b, c, d, needed = bit_AVX | bit_FMA | bit_OSXSAVE;
    __cpuid(1, a, b, c, d);
    if ((c & needed) != needed) return 0;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & 6) == 6; /* the system saves both halves of the registers */
}

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx,fma"))), apply_to = function)
#else
#pragma GCC target("avx,fma")
#endif

#define EB_COMPILING_AVX
#define eb_fft_forward eb_fft_forward_avx
#define eb_fft_inverse eb_fft_inverse_avx
#define eb_delay_line_convolve eb_delay_line_convolve_avx
#define eb_convolver_process eb_convolver_process_avx
#include "convolver.c"
#include "delay_line.c"
#include "fft.c"

#ifdef __clang__
#pragma clang attribute pop
#endif

#endif
