/* The vectors of simd_complex.h, on AVX with fused multiplication. The real parts are a register's lower half. */

typedef __m256 vcomplex;

/* The real parts twice, and then the imaginary parts with both signs. */
typedef struct {
    __m256 re, im;
} vfactor;

/* The products of like parts, and those of unlike parts. They are only combined at the end. */
typedef struct {
    __m256 like, unlike;
} vsum;

EB_INLINE __m256 swap_halves(__m256 x) { return _mm256_permute2f128_ps(x, x, 1); }
EB_INLINE __m256 in_both_halves(const float *from) { return _mm256_broadcast_ps((const __m128 *)(const void *)from); }
EB_INLINE __m256 minus_plus(void) { return _mm256_setr_ps(-1, -1, -1, -1, 1, 1, 1, 1); }
EB_INLINE __m256 negate_lower(__m256 x) { return _mm256_xor_ps(x, _mm256_and_ps(minus_plus(), _mm256_set1_ps(-0.0f))); }

EB_INLINE vcomplex vc_load_parts(const float *re, const float *im) {
    return _mm256_insertf128_ps(_mm256_castps128_ps256(v_load(re)), v_load(im), 1);
}

EB_INLINE vcomplex vc_load(const float *from) { return _mm256_loadu_ps(from); }
EB_INLINE void vc_store(float *to, vcomplex x) { _mm256_storeu_ps(to, x); }
EB_INLINE vfloat vc_imaginary(vcomplex x) { return _mm256_extractf128_ps(x, 1); }
EB_INLINE vcomplex vc_add(vcomplex a, vcomplex b) { return _mm256_add_ps(a, b); }
EB_INLINE vcomplex vc_sub(vcomplex a, vcomplex b) { return _mm256_sub_ps(a, b); }
EB_INLINE vcomplex vc_add_i(vcomplex a, vcomplex b) { return _mm256_fmadd_ps(swap_halves(b), minus_plus(), a); }
EB_INLINE vcomplex vc_sub_i(vcomplex a, vcomplex b) { return _mm256_fnmadd_ps(swap_halves(b), minus_plus(), a); }

EB_INLINE vfactor vc_factor(const float *from) {
    return (vfactor){in_both_halves(from), negate_lower(in_both_halves(from + EB_LANES))};
}

EB_INLINE vcomplex vc_times(vcomplex a, vfactor b) {
    return _mm256_fmadd_ps(swap_halves(a), b.im, _mm256_mul_ps(a, b.re));
}

EB_INLINE vcomplex vc_times_conjugate(vcomplex a, vfactor b) {
    return _mm256_fnmadd_ps(swap_halves(a), b.im, _mm256_mul_ps(a, b.re));
}

EB_INLINE void zip_halves(__m256 *a, __m256 *b) {
    __m256 low = _mm256_unpacklo_ps(*a, *b);
    *b = _mm256_unpackhi_ps(*a, *b);
    *a = low;
}

EB_INLINE void vc_transpose(vcomplex *a, vcomplex *b, vcomplex *c, vcomplex *d) {
    zip_halves(a, c);
    zip_halves(b, d);
    zip_halves(a, b);
    zip_halves(c, d);
}

EB_INLINE vsum vc_no_sum(void) { return (vsum){_mm256_setzero_ps(), _mm256_setzero_ps()}; }

EB_INLINE vcomplex vc_total(vsum sum) {
    __m256 lower = _mm256_permute2f128_ps(sum.like, sum.unlike, 0x20);
    return _mm256_fmadd_ps(_mm256_permute2f128_ps(sum.like, sum.unlike, 0x31), minus_plus(), lower);
}

EB_INLINE vsum vc_add_product(vsum sum, vcomplex a, vcomplex b) {
    return (vsum){_mm256_fmadd_ps(a, b, sum.like), _mm256_fmadd_ps(a, swap_halves(b), sum.unlike)};
}
