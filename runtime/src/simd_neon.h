/* The vectors of simd.h, on the NEON of 64-bit Arm. */

#include <arm_neon.h>

typedef float32x4_t vfloat;
typedef int32x4_t vint;

EB_INLINE vfloat v_load(const float *from) { return vld1q_f32(from); }
EB_INLINE void v_store(float *to, vfloat x) { vst1q_f32(to, x); }
EB_INLINE vfloat v_set(float x) { return vdupq_n_f32(x); }
EB_INLINE vfloat v_add(vfloat a, vfloat b) { return vaddq_f32(a, b); }
EB_INLINE vfloat v_sub(vfloat a, vfloat b) { return vsubq_f32(a, b); }
EB_INLINE vfloat v_mul(vfloat a, vfloat b) { return vmulq_f32(a, b); }
EB_INLINE vfloat v_div(vfloat a, vfloat b) { return vdivq_f32(a, b); }
EB_INLINE vfloat v_min(vfloat a, vfloat b) { return vminnmq_f32(a, b); }
EB_INLINE vfloat v_max(vfloat a, vfloat b) { return vmaxnmq_f32(a, b); }
EB_INLINE vfloat v_abs(vfloat x) { return vabsq_f32(x); }
EB_INLINE vfloat v_sqrt(vfloat x) { return vsqrtq_f32(x); }
EB_INLINE vfloat v_madd(vfloat a, vfloat b, vfloat c) { return vfmaq_f32(c, a, b); }
EB_INLINE int v_any_over(vfloat a, vfloat b) { return vmaxvq_u32(vcgtq_f32(a, b)) != 0; }

EB_INLINE vfloat v_reverse(vfloat x) {
    x = vrev64q_f32(x);
    return vextq_f32(x, x, 2);
}

EB_INLINE void v_zip(vfloat *a, vfloat *b) {
    vfloat low = vzip1q_f32(*a, *b);
    *b = vzip2q_f32(*a, *b);
    *a = low;
}

EB_INLINE void v_unzip(vfloat *a, vfloat *b) {
    vfloat even = vuzp1q_f32(*a, *b);
    *b = vuzp2q_f32(*a, *b);
    *a = even;
}

EB_INLINE void v_transpose(vfloat *a, vfloat *b, vfloat *c, vfloat *d) {
    v_zip(a, c);
    v_zip(b, d);
    v_zip(a, b);
    v_zip(c, d);
}

EB_INLINE vint v_truncate(vfloat x) { return vcvtq_s32_f32(x); }
EB_INLINE vfloat v_from_int(vint x) { return vcvtq_f32_s32(x); }
EB_INLINE void vi_store(int32_t *to, vint x) { vst1q_s32(to, x); }
EB_INLINE vint vi_set(int32_t x) { return vdupq_n_s32(x); }
EB_INLINE vint vi_add(vint a, vint b) { return vaddq_s32(a, b); }
EB_INLINE vint vi_and(vint a, vint b) { return vandq_s32(a, b); }
EB_INLINE vint vi_shift_right(vint x, int bits) { return vshlq_s32(x, vdupq_n_s32(-bits)); }

EB_INLINE vint vi_dot8(const int16_t *a, const int16_t *b) {
    int16x8_t x = vld1q_s16(a), y = vld1q_s16(b);
    return vmlal_high_s16(vmull_s16(vget_low_s16(x), vget_low_s16(y)), x, y);
}

EB_INLINE vint vi_totals(vint a, vint b, vint c, vint d) { return vpaddq_s32(vpaddq_s32(a, b), vpaddq_s32(c, d)); }
