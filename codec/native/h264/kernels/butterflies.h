/* The one-dimensional transforms, for any `lane` type whose + and - wrap at 16 bits. Define it first, and
 * shifted(lane, bits), an arithmetic shift to the right. */

GF_INLINE void forward8(lane v[8])
{
    const lane s0 = v[0] + v[7], s1 = v[1] + v[6], s2 = v[2] + v[5], s3 = v[3] + v[4];
    const lane d0 = v[0] - v[7], d1 = v[1] - v[6], d2 = v[2] - v[5], d3 = v[3] - v[4];
    const lane e0 = s0 + s3, e1 = s1 + s2, e2 = s0 - s3, e3 = s1 - s2;
    const lane o0 = d1 + d2 + d0 + shifted(d0, 1), o1 = d0 - d3 - d2 - shifted(d2, 1);
    const lane o2 = d0 + d3 - d1 - shifted(d1, 1), o3 = d1 - d2 + d3 + shifted(d3, 1);
    v[0] = e0 + e1;
    v[1] = o0 + shifted(o3, 2);
    v[2] = e2 + shifted(e3, 1);
    v[3] = o1 + shifted(o2, 2);
    v[4] = e0 - e1;
    v[5] = o2 - shifted(o1, 2);
    v[6] = shifted(e2, 1) - e3;
    v[7] = shifted(o0, 2) - o3;
}

/* 8.5.13.2, with its names. */
GF_INLINE void inverse8(lane d[8])
{
    const lane e0 = d[0] + d[4], e2 = d[0] - d[4], e4 = shifted(d[2], 1) - d[6], e6 = d[2] + shifted(d[6], 1);
    const lane e1 = d[5] - d[3] - d[7] - shifted(d[7], 1), e3 = d[1] + d[7] - d[3] - shifted(d[3], 1);
    const lane e5 = d[7] - d[1] + d[5] + shifted(d[5], 1), e7 = d[3] + d[5] + d[1] + shifted(d[1], 1);
    const lane f0 = e0 + e6, f1 = e1 + shifted(e7, 2), f2 = e2 + e4, f3 = e3 + shifted(e5, 2);
    const lane f4 = e2 - e4, f5 = shifted(e3, 2) - e5, f6 = e0 - e6, f7 = e7 - shifted(e1, 2);
    d[0] = f0 + f7;
    d[1] = f2 + f5;
    d[2] = f4 + f3;
    d[3] = f6 + f1;
    d[4] = f6 - f1;
    d[5] = f4 - f3;
    d[6] = f2 - f5;
    d[7] = f0 - f7;
}

GF_INLINE void forward4(lane v[4])
{
    const lane s0 = v[0] + v[3], s1 = v[1] + v[2], d0 = v[0] - v[3], d1 = v[1] - v[2];
    v[0] = s0 + s1;
    v[1] = d0 + d0 + d1;
    v[2] = s0 - s1;
    v[3] = d0 - d1 - d1;
}

/* 8.5.12.2. */
GF_INLINE void inverse4(lane d[4])
{
    const lane e0 = d[0] + d[2], e1 = d[0] - d[2], e2 = shifted(d[1], 1) - d[3], e3 = d[1] + shifted(d[3], 1);
    d[0] = e0 + e3;
    d[1] = e1 + e2;
    d[2] = e1 - e2;
    d[3] = e0 - e3;
}
