/* Vectors of eight 16-bit lanes, for the pack's codec, on the processor that simd.h chooses.
 *
 *   vs_load(bytes)          from little-endian bytes
 *   vs_store, vs_set, vs_and, vs_or
 *   vs_left, vs_right       logical shifts by 0 to 15 bits
 *   vs_divide(x, bits)      an arithmetic shift
 *   vs_zip(&a, &b)          as v_zip
 *   vs_dot2(a, b)           for each pair of lanes, the sum of their products
 *   vs_narrow(low, high)    two vectors of 32-bit lanes as one, with saturation
 *   vi_wrap(a, b)           a sum modulo 2^32
 */

#ifndef EB_SIMD_SHORTS_H
#define EB_SIMD_SHORTS_H

#include "simd.h"

#if !defined(EB_NO_SIMD) && (defined(__SSE2__) || defined(_M_X64))

typedef __m128i vshort;

EB_INLINE vshort vs_load(const uint8_t *from) { return _mm_loadu_si128((const __m128i *)(const void *)from); }
EB_INLINE void vs_store(int16_t *to, vshort x) { _mm_storeu_si128((__m128i *)(void *)to, x); }
EB_INLINE vshort vs_set(int16_t x) { return _mm_set1_epi16(x); }
EB_INLINE vshort vs_and(vshort a, vshort b) { return _mm_and_si128(a, b); }
EB_INLINE vshort vs_or(vshort a, vshort b) { return _mm_or_si128(a, b); }
EB_INLINE vshort vs_left(vshort x, int bits) { return _mm_slli_epi16(x, bits); }
EB_INLINE vshort vs_right(vshort x, int bits) { return _mm_srli_epi16(x, bits); }
EB_INLINE vshort vs_divide(vshort x, int bits) { return _mm_srai_epi16(x, bits); }
EB_INLINE vint vs_dot2(vshort a, vshort b) { return _mm_madd_epi16(a, b); }
EB_INLINE vshort vs_narrow(vint low, vint high) { return _mm_packs_epi32(low, high); }
EB_INLINE vint vi_wrap(vint a, vint b) { return vi_add(a, b); }

EB_INLINE void vs_zip(vshort *a, vshort *b) {
    vshort low = _mm_unpacklo_epi16(*a, *b);
    *b = _mm_unpackhi_epi16(*a, *b);
    *a = low;
}

#elif !defined(EB_NO_SIMD) && (defined(__aarch64__) || defined(_M_ARM64))

typedef int16x8_t vshort;

EB_INLINE vshort vs_load(const uint8_t *from) { return vreinterpretq_s16_u8(vld1q_u8(from)); }
EB_INLINE void vs_store(int16_t *to, vshort x) { vst1q_s16(to, x); }
EB_INLINE vshort vs_set(int16_t x) { return vdupq_n_s16(x); }
EB_INLINE vshort vs_and(vshort a, vshort b) { return vandq_s16(a, b); }
EB_INLINE vshort vs_or(vshort a, vshort b) { return vorrq_s16(a, b); }
EB_INLINE vshort vs_left(vshort x, int bits) { return vshlq_s16(x, vs_set((int16_t)bits)); }
EB_INLINE vshort vs_divide(vshort x, int bits) { return vs_left(x, -bits); }
EB_INLINE vshort vs_narrow(vint low, vint high) { return vqmovn_high_s32(vqmovn_s32(low), high); }

EB_INLINE vshort vs_right(vshort x, int bits) {
    return vreinterpretq_s16_u16(vshlq_u16(vreinterpretq_u16_s16(x), vs_set((int16_t)-bits)));
}

EB_INLINE vint vs_dot2(vshort a, vshort b) {
    return vpaddq_s32(vmull_s16(vget_low_s16(a), vget_low_s16(b)), vmull_high_s16(a, b));
}

EB_INLINE vint vi_wrap(vint a, vint b) {
    return vreinterpretq_s32_u32(vaddq_u32(vreinterpretq_u32_s32(a), vreinterpretq_u32_s32(b)));
}

EB_INLINE void vs_zip(vshort *a, vshort *b) {
    vshort low = vzip1q_s16(*a, *b);
    *b = vzip2q_s16(*a, *b);
    *a = low;
}

#elif !defined(EB_NO_SIMD) && defined(__wasm_simd128__)

typedef v128_t vshort;

EB_INLINE vshort vs_load(const uint8_t *from) { return wasm_v128_load(from); }
EB_INLINE void vs_store(int16_t *to, vshort x) { wasm_v128_store(to, x); }
EB_INLINE vshort vs_set(int16_t x) { return wasm_i16x8_splat(x); }
EB_INLINE vshort vs_and(vshort a, vshort b) { return wasm_v128_and(a, b); }
EB_INLINE vshort vs_or(vshort a, vshort b) { return wasm_v128_or(a, b); }
EB_INLINE vshort vs_left(vshort x, int bits) { return wasm_i16x8_shl(x, (uint32_t)bits); }
EB_INLINE vshort vs_right(vshort x, int bits) { return wasm_u16x8_shr(x, (uint32_t)bits); }
EB_INLINE vshort vs_divide(vshort x, int bits) { return wasm_i16x8_shr(x, (uint32_t)bits); }
EB_INLINE vint vs_dot2(vshort a, vshort b) { return wasm_i32x4_dot_i16x8(a, b); }
EB_INLINE vshort vs_narrow(vint low, vint high) { return wasm_i16x8_narrow_i32x4(low, high); }
EB_INLINE vint vi_wrap(vint a, vint b) { return vi_add(a, b); }

EB_INLINE void vs_zip(vshort *a, vshort *b) {
    vshort low = wasm_i16x8_shuffle(*a, *b, 0, 8, 1, 9, 2, 10, 3, 11);
    *b = wasm_i16x8_shuffle(*a, *b, 4, 12, 5, 13, 6, 14, 7, 15);
    *a = low;
}

#else

typedef struct {
    int16_t at[8];
} vshort;

#define EB_BY_SHORT(value)                                                                                             \
    vshort lanes;                                                                                                      \
    for (int i = 0; i < 8; i++) lanes.at[i] = (int16_t)(value);                                                        \
    return lanes

EB_INLINE vshort vs_load(const uint8_t *from) { EB_BY_SHORT(from[2 * i] | from[2 * i + 1] << 8); }
EB_INLINE vshort vs_set(int16_t x) { EB_BY_SHORT(x); }
EB_INLINE vshort vs_and(vshort a, vshort b) { EB_BY_SHORT(a.at[i] & b.at[i]); }
EB_INLINE vshort vs_or(vshort a, vshort b) { EB_BY_SHORT(a.at[i] | b.at[i]); }
EB_INLINE vshort vs_left(vshort x, int bits) { EB_BY_SHORT((uint16_t)x.at[i] << bits); }
EB_INLINE vshort vs_right(vshort x, int bits) { EB_BY_SHORT((uint16_t)x.at[i] >> bits); }
EB_INLINE vshort vs_divide(vshort x, int bits) { EB_BY_SHORT(x.at[i] >> bits); }
EB_INLINE vint vi_wrap(vint a, vint b) { EB_BY_LANE(vint, (int32_t)((uint32_t)a.at[i] + (uint32_t)b.at[i])); }

EB_INLINE void vs_store(int16_t *to, vshort x) {
    for (int i = 0; i < 8; i++) to[i] = x.at[i];
}

EB_INLINE vint vs_dot2(vshort a, vshort b) {
    EB_BY_LANE(vint, (int32_t)((uint32_t)(a.at[2 * i] * b.at[2 * i]) + (uint32_t)(a.at[2 * i + 1] * b.at[2 * i + 1])));
}

EB_INLINE vshort vs_narrow(vint low, vint high) {
    EB_BY_SHORT(eb_imin(eb_imax(i < 4 ? low.at[i & 3] : high.at[i & 3], -32768), 32767));
}

EB_INLINE void vs_zip(vshort *a, vshort *b) {
    vshort x = *a, y = *b;
    *a = (vshort){{x.at[0], y.at[0], x.at[1], y.at[1], x.at[2], y.at[2], x.at[3], y.at[3]}};
    *b = (vshort){{x.at[4], y.at[4], x.at[5], y.at[5], x.at[6], y.at[6], x.at[7], y.at[7]}};
}

#endif
#endif
