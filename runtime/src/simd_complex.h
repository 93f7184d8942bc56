/* Vectors of four complex numbers. In memory they are four real parts, and then the four imaginary parts.
 *
 * convolver_avx.c compiles the convolver a second time, with each such vector in one register. */

#ifndef EB_SIMD_COMPLEX_H
#define EB_SIMD_COMPLEX_H

#include "simd.h"

#ifdef EB_COMPILING_AVX
#include "simd_avx.h"
#else

typedef struct {
    vfloat re, im;
} vcomplex;

typedef vcomplex vfactor; /* in the form that is quickest to multiply by */
typedef vcomplex vsum;    /* of products */

EB_INLINE vcomplex vc_load_parts(const float *re, const float *im) { return (vcomplex){v_load(re), v_load(im)}; }
EB_INLINE vcomplex vc_load(const float *from) { return vc_load_parts(from, from + EB_LANES); }
EB_INLINE vfactor vc_factor(const float *from) { return vc_load(from); }
EB_INLINE void vc_store(float *to, vcomplex x) { v_store(to, x.re), v_store(to + EB_LANES, x.im); }
EB_INLINE vfloat vc_imaginary(vcomplex x) { return x.im; }
EB_INLINE vcomplex vc_add(vcomplex a, vcomplex b) { return (vcomplex){v_add(a.re, b.re), v_add(a.im, b.im)}; }
EB_INLINE vcomplex vc_sub(vcomplex a, vcomplex b) { return (vcomplex){v_sub(a.re, b.re), v_sub(a.im, b.im)}; }

/* a + i b, and a - i b */
EB_INLINE vcomplex vc_add_i(vcomplex a, vcomplex b) { return (vcomplex){v_sub(a.re, b.im), v_add(a.im, b.re)}; }
EB_INLINE vcomplex vc_sub_i(vcomplex a, vcomplex b) { return (vcomplex){v_add(a.re, b.im), v_sub(a.im, b.re)}; }

EB_INLINE vcomplex vc_times(vcomplex a, vfactor b) {
    return (vcomplex){v_sub(v_mul(a.re, b.re), v_mul(a.im, b.im)), v_madd(a.re, b.im, v_mul(a.im, b.re))};
}

EB_INLINE vcomplex vc_times_conjugate(vcomplex a, vfactor b) {
    return (vcomplex){v_madd(a.re, b.re, v_mul(a.im, b.im)), v_sub(v_mul(a.im, b.re), v_mul(a.re, b.im))};
}

EB_INLINE void vc_transpose(vcomplex *a, vcomplex *b, vcomplex *c, vcomplex *d) {
    v_transpose(&a->re, &b->re, &c->re, &d->re);
    v_transpose(&a->im, &b->im, &c->im, &d->im);
}

EB_INLINE vsum vc_no_sum(void) { return (vsum){v_set(0), v_set(0)}; }
EB_INLINE vcomplex vc_total(vsum sum) { return sum; }

EB_INLINE vsum vc_add_product(vsum sum, vcomplex a, vcomplex b) {
    return (vsum){v_sub(v_madd(a.re, b.re, sum.re), v_mul(a.im, b.im)), v_madd(a.re, b.im, v_madd(a.im, b.re, sum.im))};
}

#endif
#endif
