/* The vectors of simd.h in plain C, for every other processor. */

#include "maths.h"

typedef struct {
    float at[4];
} vfloat;

typedef struct {
    int32_t at[4];
} vint;

/* Return a vector whose lane i has this value. */
#define EB_BY_LANE(type, value)                                                                                        \
    type lanes;                                                                                                        \
    int i = 0;                                                                                                         \
    lanes.at[0] = (value), i++;                                                                                        \
    lanes.at[1] = (value), i++;                                                                                        \
    lanes.at[2] = (value), i++;                                                                                        \
    lanes.at[3] = (value);                                                                                             \
    return lanes

EB_INLINE vfloat v_load(const float *from) { EB_BY_LANE(vfloat, from[i]); }
EB_INLINE void v_store(float *to, vfloat x) { to[0] = x.at[0], to[1] = x.at[1], to[2] = x.at[2], to[3] = x.at[3]; }
EB_INLINE vfloat v_set(float x) { return (vfloat){{x, x, x, x}}; }
EB_INLINE vfloat v_add(vfloat a, vfloat b) { EB_BY_LANE(vfloat, a.at[i] + b.at[i]); }
EB_INLINE vfloat v_sub(vfloat a, vfloat b) { EB_BY_LANE(vfloat, a.at[i] - b.at[i]); }
EB_INLINE vfloat v_mul(vfloat a, vfloat b) { EB_BY_LANE(vfloat, a.at[i] * b.at[i]); }
EB_INLINE vfloat v_div(vfloat a, vfloat b) { EB_BY_LANE(vfloat, a.at[i] / b.at[i]); }
EB_INLINE vfloat v_min(vfloat a, vfloat b) { EB_BY_LANE(vfloat, a.at[i] < b.at[i] ? a.at[i] : b.at[i]); }
EB_INLINE vfloat v_max(vfloat a, vfloat b) { EB_BY_LANE(vfloat, a.at[i] > b.at[i] ? a.at[i] : b.at[i]); }
EB_INLINE vfloat v_abs(vfloat x) { EB_BY_LANE(vfloat, x.at[i] < 0 ? -x.at[i] : x.at[i]); }
EB_INLINE vfloat v_sqrt(vfloat x) { EB_BY_LANE(vfloat, (float)eb_sqrt(x.at[i])); }
EB_INLINE vfloat v_madd(vfloat a, vfloat b, vfloat c) { return v_add(v_mul(a, b), c); }
EB_INLINE vfloat v_reverse(vfloat x) { EB_BY_LANE(vfloat, x.at[3 - i]); }

EB_INLINE int v_any_over(vfloat a, vfloat b) {
    return (a.at[0] > b.at[0]) | (a.at[1] > b.at[1]) | (a.at[2] > b.at[2]) | (a.at[3] > b.at[3]);
}

EB_INLINE void v_zip(vfloat *a, vfloat *b) {
    vfloat x = *a, y = *b;
    *a = (vfloat){{x.at[0], y.at[0], x.at[1], y.at[1]}};
    *b = (vfloat){{x.at[2], y.at[2], x.at[3], y.at[3]}};
}

EB_INLINE void v_unzip(vfloat *a, vfloat *b) {
    vfloat x = *a, y = *b;
    *a = (vfloat){{x.at[0], x.at[2], y.at[0], y.at[2]}};
    *b = (vfloat){{x.at[1], x.at[3], y.at[1], y.at[3]}};
}

EB_INLINE void v_transpose(vfloat *a, vfloat *b, vfloat *c, vfloat *d) {
    v_zip(a, c);
    v_zip(b, d);
    v_zip(a, b);
    v_zip(c, d);
}

EB_INLINE vint v_truncate(vfloat x) { EB_BY_LANE(vint, (int32_t)x.at[i]); }
EB_INLINE vfloat v_from_int(vint x) { EB_BY_LANE(vfloat, (float)x.at[i]); }
EB_INLINE void vi_store(int32_t *to, vint x) { to[0] = x.at[0], to[1] = x.at[1], to[2] = x.at[2], to[3] = x.at[3]; }
EB_INLINE vint vi_set(int32_t x) { return (vint){{x, x, x, x}}; }
EB_INLINE vint vi_add(vint a, vint b) { EB_BY_LANE(vint, a.at[i] + b.at[i]); }
EB_INLINE vint vi_and(vint a, vint b) { EB_BY_LANE(vint, a.at[i] & b.at[i]); }
EB_INLINE vint vi_shift_right(vint x, int bits) { EB_BY_LANE(vint, x.at[i] >> bits); }
EB_INLINE vint vi_dot8(const int16_t *a, const int16_t *b) { EB_BY_LANE(vint, a[i] * b[i] + a[i + 4] * b[i + 4]); }
EB_INLINE int32_t vi_total(vint x) { return x.at[0] + x.at[1] + x.at[2] + x.at[3]; }

EB_INLINE vint vi_totals(vint a, vint b, vint c, vint d) {
    return (vint){{vi_total(a), vi_total(b), vi_total(c), vi_total(d)}};
}
