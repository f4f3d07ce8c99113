/* Chen's 8-point DCT with one multiplication on each path, for any `lane` type of 32-bit integers. Define it first. */

GF_INLINE void chen(lane v[8], const int32_t c[8])
{
    const lane s0 = v[0] + v[7], s1 = v[1] + v[6], s2 = v[2] + v[5], s3 = v[3] + v[4];
    const lane d0 = v[0] - v[7], d1 = v[1] - v[6], d2 = v[2] - v[5], d3 = v[3] - v[4];
    const lane e0 = s0 + s3, e1 = s1 + s2, e2 = s0 - s3, e3 = s1 - s2;
    v[0] = (e0 + e1) * c[4];
    v[4] = (e0 - e1) * c[4];
    v[2] = e2 * c[2] + e3 * c[6];
    v[6] = e2 * c[6] - e3 * c[2];
    v[1] = d0 * c[1] + d1 * c[3] + d2 * c[5] + d3 * c[7];
    v[3] = d0 * c[3] - d1 * c[7] - d2 * c[1] - d3 * c[5];
    v[5] = d0 * c[5] - d1 * c[1] + d2 * c[7] + d3 * c[3];
    v[7] = d0 * c[7] - d1 * c[5] + d2 * c[3] - d3 * c[1];
}
