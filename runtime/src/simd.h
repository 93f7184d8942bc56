/* Vectors of four lanes, on SSE2, 64-bit NEON, WebAssembly SIMD, or else in plain C. No load or store needs
 * alignment. Define EB_NO_SIMD to choose plain C. */

#ifndef EB_SIMD_H
#define EB_SIMD_H

#include <stdint.h>

#define EB_LANES 4

#if defined(_MSC_VER)
#define EB_INLINE static __forceinline
#else
#define EB_INLINE static inline __attribute__((always_inline, unused))
#endif

#if !defined(EB_NO_SIMD) && (defined(__SSE2__) || defined(_M_X64))
#include "simd_sse.h"
#elif !defined(EB_NO_SIMD) && (defined(__aarch64__) || defined(_M_ARM64))
#include "simd_neon.h"
#elif !defined(EB_NO_SIMD) && defined(__wasm_simd128__)
#include "simd_wasm.h"
#else
#include "simd_plain.h"
#endif

/* Each of those headers defines the types vfloat and vint, and:
 *
 *   v_load, v_store, v_set         v_set puts one value in every lane
 *   v_add, v_sub, v_mul, v_div, v_min, v_max, v_abs, v_sqrt
 *   v_madd(a, b, c)                a * b + c
 *   v_any_over(a, b)               whether a > b in any lane
 *   v_transpose(&a, &b, &c, &d)
 *   v_zip(&a, &b), v_unzip(&a, &b) from a0 a1 a2 a3, b0 b1 b2 b3 to a0 b0 a1 b1, a2 b2 a3 b3, and back
 *   v_reverse(a)
 *   v_truncate, v_from_int         conversions
 *   vi_store, vi_set, vi_add, vi_and, vi_shift_right
 *   vi_dot8(a, b)                  lanes that add up to the dot product of eight 16-bit pairs
 *   vi_totals(a, b, c, d)          the sum of each vector's lanes
 */

EB_INLINE vfloat v_ramp(void) {
    static const float lanes[EB_LANES] = {0, 1, 2, 3};
    return v_load(lanes);
}

EB_INLINE vfloat v_clamp(vfloat x, float low, float high) { return v_min(v_max(x, v_set(low)), v_set(high)); }

EB_INLINE vfloat v_lerp(vfloat from, vfloat to, vfloat share) { return v_madd(v_sub(to, from), share, from); }

EB_INLINE vfloat v_smoothstep(vfloat x) { return v_mul(v_mul(x, x), v_madd(x, v_set(-2), v_set(3))); }

#endif
