#include "dsp/vector_avx2.h"
#include "h264/kernels/dsp.h"

typedef uint16_t lane __attribute__((vector_size(32), may_alias));
GF_INLINE lane shifted(lane v, int bits) { return (lane)_mm256_srai_epi16((__m256i)v, bits); }
#include "h264/kernels/butterflies.h"

static void transform(int16_t coefficients[2][64], const uint8_t *source, const uint8_t *prediction)
{
    __m256i r[8];
    for (int y = 0; y < 8; y++)
        r[y] = _mm256_sub_epi16(_mm256_cvtepu8_epi16(gf_load16(source + 16 * y)),
                                _mm256_cvtepu8_epi16(gf_load16(prediction + 16 * y)));
    forward8((lane *)r);
    gf_transpose_words(r);
    forward8((lane *)r);
    for (int u = 0; u < 8; u += 2) {
        gf_store32(coefficients[0] + 8 * u, _mm256_permute2x128_si256(r[u], r[u + 1], 0x20));
        gf_store32(coefficients[1] + 8 * u, _mm256_permute2x128_si256(r[u], r[u + 1], 0x31));
    }
}

static uint64_t significant(const int16_t *coefficients, const int16_t *steps, const int16_t *limits,
                            const gf_h264_scan *scan)
{
    __m256i below[4];
    for (int i = 0; i < 4; i++)
        below[i] = _mm256_cmpgt_epi16(_mm256_mulhrs_epi16(gf_load32(steps + 16 * i), gf_load32(limits + 16 * i)),
                                      _mm256_abs_epi16(gf_load32(coefficients + 16 * i)));
    const __m256i packed[2] = {_mm256_packs_epi16(below[0], below[1]), _mm256_packs_epi16(below[2], below[3])};
    __m256i low = _mm256_setzero_si256(), high = low;
    for (int i = 0; i < 4; i++) {
        const __m256i flags =
            i & 1 ? _mm256_permute4x64_epi64(packed[i >> 1], 0xdd) : _mm256_permute4x64_epi64(packed[i >> 1], 0x88);
        low = _mm256_or_si256(low, _mm256_shuffle_epi8(flags, gf_load32(scan->shuffles[i])));
        high = _mm256_or_si256(high, _mm256_shuffle_epi8(flags, gf_load32(scan->shuffles[i] + 32)));
    }
    return ~((uint32_t)_mm256_movemask_epi8(low) | (uint64_t)(uint32_t)_mm256_movemask_epi8(high) << 32);
}

/* One block fills only the low lanes. */
static void add_inverse(uint8_t *pixels, ptrdiff_t stride, int16_t *coefficients)
{
    __m256i r[8];
    for (int u = 0; u < 8; u++)
        r[u] = _mm256_zextsi128_si256(gf_load16(coefficients + 8 * u));
#pragma GCC unroll 4 /* or it becomes a slow string store */
    for (int i = 0; i < 4; i++)
        gf_store32(coefficients + 16 * i, _mm256_setzero_si256());
    r[0] = _mm256_add_epi16(r[0], _mm256_setr_epi64x(32, 0, 0, 0));
    inverse8((lane *)r);
    gf_transpose_words(r);
    inverse8((lane *)r);
    for (int y = 0; y < 8; y++) {
        __m128i *row = (__m128i *)(pixels + y * stride);
        const __m128i sum =
            _mm_add_epi16(_mm_cvtepu8_epi16(_mm_loadl_epi64(row)), _mm_srai_epi16(_mm256_castsi256_si128(r[y]), 6));
        _mm_storel_epi64(row, _mm_packus_epi16(sum, sum));
    }
}

/* One plane of interleaved chroma, as words. */
GF_INLINE __m256i plane_of(__m256i bytes, int plane)
{
    return plane ? _mm256_srli_epi16(bytes, 8) : _mm256_and_si256(bytes, _mm256_set1_epi16(255));
}

static void chroma_error(gf_h264_chroma_error *error, const uint8_t *source, const uint8_t *prediction)
{
    __m256i sums[2], squares[2];
    for (int plane = 0; plane < 2; plane++) {
        __m256i d[4];
        squares[plane] = _mm256_setzero_si256();
        for (int i = 0; i < 4; i++) {
            d[i] = _mm256_sub_epi16(plane_of(gf_load32(source + 32 * i), plane),
                                    plane_of(gf_load32(prediction + 32 * i), plane));
            squares[plane] = _mm256_add_epi32(squares[plane], _mm256_madd_epi16(d[i], d[i]));
        }
        const __m256i one = _mm256_set1_epi16(1);
        sums[plane] = _mm256_packs_epi32(_mm256_madd_epi16(_mm256_add_epi16(d[0], d[1]), one),
                                         _mm256_madd_epi16(_mm256_add_epi16(d[2], d[3]), one));
        _mm_storeu_si128((__m128i *)error->sums[plane], gf_fold_dwords(_mm256_madd_epi16(sums[plane], one)));
    }
    const __m128i both = gf_fold_dwords(_mm256_hadd_epi32(squares[0], squares[1]));
    _mm_storel_epi64((__m128i *)error->ssd, _mm_hadd_epi32(both, both));
}

static void chroma_transform(int16_t coefficients[2][64], const uint8_t *source, const uint8_t *prediction)
{
    for (int plane = 0; plane < 2; plane++) {
        __m256i r[4];
        for (int y = 0; y < 4; y++)
            r[y] = _mm256_sub_epi16(plane_of(gf_load_lanes(source + 16 * y, source + 16 * y + 64), plane),
                                    plane_of(gf_load_lanes(prediction + 16 * y, prediction + 16 * y + 64), plane));
        forward4((lane *)r);
        gf_transpose_quarters(r);
        forward4((lane *)r);
        for (int u = 0; u < 4; u++)
            gf_store32(coefficients[plane] + 16 * u, r[u]);
    }
}

static void chroma_add_inverse(uint8_t *pixels, ptrdiff_t stride, int16_t coefficients[2][64])
{
    __m256i r[2][4];
    for (int plane = 0; plane < 2; plane++) {
#pragma GCC unroll 4
        for (int u = 0; u < 4; u++) {
            r[plane][u] = gf_load32(coefficients[plane] + 16 * u);
            gf_store32(coefficients[plane] + 16 * u, _mm256_setzero_si256());
        }
        inverse4((lane *)r[plane]);
        gf_transpose_quarters(r[plane]);
        r[plane][0] = _mm256_add_epi16(r[plane][0], _mm256_set1_epi16(32));
        inverse4((lane *)r[plane]);
    }
    for (int y = 0; y < 4; y++) {
        uint8_t *upper = pixels + y * stride, *lower = upper + 4 * stride;
        const __m256i old = gf_load_lanes(upper, lower);
        const __m256i planar = _mm256_packus_epi16(_mm256_add_epi16(plane_of(old, 0), _mm256_srai_epi16(r[0][y], 6)),
                                                   _mm256_add_epi16(plane_of(old, 1), _mm256_srai_epi16(r[1][y], 6)));
        gf_store_lanes(upper, lower, _mm256_unpacklo_epi8(planar, _mm256_srli_si256(planar, 8)));
    }
}

void gf_h264_transform_init_avx2(gf_h264_dsp *dsp)
{
    dsp->transform = transform;
    dsp->significant = significant;
    dsp->add_inverse = add_inverse;
    dsp->chroma_error = chroma_error;
    dsp->chroma_transform = chroma_transform;
    dsp->chroma_add_inverse = chroma_add_inverse;
}
