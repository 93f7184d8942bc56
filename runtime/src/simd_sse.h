/* The vectors of simd.h, on SSE2, which every 64-bit x86 processor has. */

#include <emmintrin.h>

typedef __m128 vfloat;
typedef __m128i vint;

EB_INLINE vfloat v_load(const float *from) { return _mm_loadu_ps(from); }
EB_INLINE void v_store(float *to, vfloat x) { _mm_storeu_ps(to, x); }
EB_INLINE vfloat v_set(float x) { return _mm_set1_ps(x); }
EB_INLINE vfloat v_add(vfloat a, vfloat b) { return _mm_add_ps(a, b); }
EB_INLINE vfloat v_sub(vfloat a, vfloat b) { return _mm_sub_ps(a, b); }
EB_INLINE vfloat v_mul(vfloat a, vfloat b) { return _mm_mul_ps(a, b); }
EB_INLINE vfloat v_div(vfloat a, vfloat b) { return _mm_div_ps(a, b); }
EB_INLINE vfloat v_min(vfloat a, vfloat b) { return _mm_min_ps(a, b); }
EB_INLINE vfloat v_max(vfloat a, vfloat b) { return _mm_max_ps(a, b); }
EB_INLINE vfloat v_abs(vfloat x) { return _mm_andnot_ps(_mm_set1_ps(-0.0f), x); }
EB_INLINE vfloat v_sqrt(vfloat x) { return _mm_sqrt_ps(x); }
EB_INLINE vfloat v_madd(vfloat a, vfloat b, vfloat c) { return _mm_add_ps(_mm_mul_ps(a, b), c); }
EB_INLINE int v_any_over(vfloat a, vfloat b) { return _mm_movemask_ps(_mm_cmpgt_ps(a, b)); }
EB_INLINE vfloat v_reverse(vfloat x) { return _mm_shuffle_ps(x, x, _MM_SHUFFLE(0, 1, 2, 3)); }

EB_INLINE void v_transpose(vfloat *a, vfloat *b, vfloat *c, vfloat *d) { _MM_TRANSPOSE4_PS(*a, *b, *c, *d); }

EB_INLINE void v_zip(vfloat *a, vfloat *b) {
    vfloat low = _mm_unpacklo_ps(*a, *b);
    *b = _mm_unpackhi_ps(*a, *b);
    *a = low;
}

EB_INLINE void v_unzip(vfloat *a, vfloat *b) {
    vfloat even = _mm_shuffle_ps(*a, *b, _MM_SHUFFLE(2, 0, 2, 0));
    *b = _mm_shuffle_ps(*a, *b, _MM_SHUFFLE(3, 1, 3, 1));
    *a = even;
}

EB_INLINE vint v_truncate(vfloat x) { return _mm_cvttps_epi32(x); }
EB_INLINE vfloat v_from_int(vint x) { return _mm_cvtepi32_ps(x); }
EB_INLINE void vi_store(int32_t *to, vint x) { _mm_storeu_si128((__m128i *)(void *)to, x); }
EB_INLINE vint vi_set(int32_t x) { return _mm_set1_epi32(x); }
EB_INLINE vint vi_add(vint a, vint b) { return _mm_add_epi32(a, b); }
EB_INLINE vint vi_and(vint a, vint b) { return _mm_and_si128(a, b); }
EB_INLINE vint vi_shift_right(vint x, int bits) { return _mm_srai_epi32(x, bits); }

EB_INLINE vint vi_dot8(const int16_t *a, const int16_t *b) {
    return _mm_madd_epi16(_mm_loadu_si128((const __m128i *)(const void *)a),
                          _mm_loadu_si128((const __m128i *)(const void *)b));
}

EB_INLINE vint vi_totals(vint a, vint b, vint c, vint d) {
    vint ab = _mm_add_epi32(_mm_unpacklo_epi32(a, b), _mm_unpackhi_epi32(a, b));
    vint cd = _mm_add_epi32(_mm_unpacklo_epi32(c, d), _mm_unpackhi_epi32(c, d));
    return _mm_add_epi32(_mm_unpacklo_epi64(ab, cd), _mm_unpackhi_epi64(ab, cd));
}
