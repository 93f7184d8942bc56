/* The vectors of simd.h, on WebAssembly SIMD. */

#include <wasm_simd128.h>

typedef v128_t vfloat;
typedef v128_t vint;

EB_INLINE vfloat v_load(const float *from) { return wasm_v128_load(from); }
EB_INLINE void v_store(float *to, vfloat x) { wasm_v128_store(to, x); }
EB_INLINE vfloat v_set(float x) { return wasm_f32x4_splat(x); }
EB_INLINE vfloat v_add(vfloat a, vfloat b) { return wasm_f32x4_add(a, b); }
EB_INLINE vfloat v_sub(vfloat a, vfloat b) { return wasm_f32x4_sub(a, b); }
EB_INLINE vfloat v_mul(vfloat a, vfloat b) { return wasm_f32x4_mul(a, b); }
EB_INLINE vfloat v_div(vfloat a, vfloat b) { return wasm_f32x4_div(a, b); }
EB_INLINE vfloat v_min(vfloat a, vfloat b) { return wasm_f32x4_pmin(b, a); }
EB_INLINE vfloat v_max(vfloat a, vfloat b) { return wasm_f32x4_pmax(b, a); }
EB_INLINE vfloat v_abs(vfloat x) { return wasm_f32x4_abs(x); }
EB_INLINE vfloat v_sqrt(vfloat x) { return wasm_f32x4_sqrt(x); }
EB_INLINE vfloat v_madd(vfloat a, vfloat b, vfloat c) { return wasm_f32x4_add(wasm_f32x4_mul(a, b), c); }
EB_INLINE int v_any_over(vfloat a, vfloat b) { return wasm_v128_any_true(wasm_f32x4_gt(a, b)); }
EB_INLINE vfloat v_reverse(vfloat x) { return wasm_i32x4_shuffle(x, x, 3, 2, 1, 0); }

EB_INLINE void v_zip(vfloat *a, vfloat *b) {
    vfloat low = wasm_i32x4_shuffle(*a, *b, 0, 4, 1, 5);
    *b = wasm_i32x4_shuffle(*a, *b, 2, 6, 3, 7);
    *a = low;
}

EB_INLINE void v_unzip(vfloat *a, vfloat *b) {
    vfloat even = wasm_i32x4_shuffle(*a, *b, 0, 2, 4, 6);
    *b = wasm_i32x4_shuffle(*a, *b, 1, 3, 5, 7);
    *a = even;
}

EB_INLINE void v_transpose(vfloat *a, vfloat *b, vfloat *c, vfloat *d) {
    v_zip(a, c);
    v_zip(b, d);
    v_zip(a, b);
    v_zip(c, d);
}

EB_INLINE vint v_truncate(vfloat x) { return wasm_i32x4_trunc_sat_f32x4(x); }
EB_INLINE vfloat v_from_int(vint x) { return wasm_f32x4_convert_i32x4(x); }
EB_INLINE void vi_store(int32_t *to, vint x) { wasm_v128_store(to, x); }
EB_INLINE vint vi_set(int32_t x) { return wasm_i32x4_splat(x); }
EB_INLINE vint vi_add(vint a, vint b) { return wasm_i32x4_add(a, b); }
EB_INLINE vint vi_and(vint a, vint b) { return wasm_v128_and(a, b); }
EB_INLINE vint vi_shift_right(vint x, int bits) { return wasm_i32x4_shr(x, (uint32_t)bits); }

EB_INLINE vint vi_dot8(const int16_t *a, const int16_t *b) {
    return wasm_i32x4_dot_i16x8(wasm_v128_load(a), wasm_v128_load(b));
}

EB_INLINE vint vi_totals(vint a, vint b, vint c, vint d) {
    v_zip(&a, &b);
    v_zip(&c, &d);
    a = vi_add(a, b);
    c = vi_add(c, d);
    return vi_add(wasm_i64x2_shuffle(a, c, 0, 2), wasm_i64x2_shuffle(a, c, 1, 3));
}
