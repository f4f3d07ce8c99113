#include "dsp/vector_avx2.h"
#include "h264/kernels/dsp.h"

/* A mode's taps fall within 16 of one row of values (the edge or its smoothing) and 16 of the means. */
static const int window[GF_H264_INTRA_MODES] = {9, 0, 0, 9, 0, 0, 0, 9, 0};
static _Alignas(32) uint8_t shuffles[GF_H264_INTRA_MODES][2][64];

/* Runs on every processor, so it must hold no AVX instruction. */
__attribute__((constructor, target("no-avx,no-bmi,no-bmi2,no-lzcnt,no-popcnt,no-movbe"))) static void
fill_shuffles(void)
{
    for (int mode = 0; mode < GF_H264_INTRA_MODES; mode++)
        for (int i = 0; i < 64; i++) {
            const int tap = gf_h264_intra_tap(mode, i & 7, i >> 3);
            const bool is_mean = tap >= GF_H264_TAP_MEAN - 1;
            const int at = is_mean ? tap - GF_H264_TAP_MEAN + (mode == 8) : tap % 32;
            shuffles[mode][is_mean][i] = (uint8_t)(at - window[mode]);
            shuffles[mode][!is_mean][i] = 0x80;
        }
}

/* Neighbours along the edge, whose first sample repeats. */
GF_INLINE __m256i before(__m256i v)
{
    return _mm256_alignr_epi8(v, _mm256_inserti128_si256(_mm256_slli_si256(v, 15), _mm256_castsi256_si128(v), 1), 15);
}

GF_INLINE __m256i after(__m256i v) { return _mm256_alignr_epi8(_mm256_permute2x128_si256(v, v, 0x11), v, 1); }

GF_INLINE __m256i smooth(__m256i v)
{
    const __m256i a = before(v), b = after(v);
    const __m256i odd = _mm256_and_si256(_mm256_xor_si256(a, b), _mm256_set1_epi8(1));
    return _mm256_avg_epu8(v, _mm256_sub_epi8(_mm256_avg_epu8(a, b), odd));
}

/* Samples 0 to 15, or 9 to 24, in both lanes. */
GF_INLINE __m256i lanes(__m256i v, int from)
{
    const __m256i low = _mm256_permute2x128_si256(v, v, 0x00);
    return from ? _mm256_alignr_epi8(_mm256_permute2x128_si256(v, v, 0x11), low, 9) : low;
}

static void predict_intra(uint8_t predictions[][64], int32_t *sads, const uint8_t *source, const uint8_t *edge,
                          int sides)
{
    const __m256i repeat_last = _mm256_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3, 4, 5,
                                                 6, 7, 8, 8, 8, 8, 8, 8, 8, 8);
    const __m256i filtered = _mm256_shuffle_epi8(smooth(gf_load32(edge)), repeat_last);
    const __m256i smoothed = smooth(filtered), means = _mm256_avg_epu8(filtered, after(filtered));
    const __m256i zero = _mm256_setzero_si256();
    const int left = _mm256_cvtsi256_si32(_mm256_sad_epu8(filtered, zero));
    const int top = _mm256_cvtsi256_si32(_mm256_sad_epu8(lanes(filtered, 9), zero));
    const int dc = sides ? ((sides & 1 ? left : top) + (sides & 2 ? top : left) + 8) >> 4 : 128;

    __m256i block[2];
    for (int half = 0; half < 2; half++) {
        const uint8_t *p = source + 64 * half;
        const __m256i even = _mm256_inserti128_si256(_mm256_castsi128_si256(_mm_loadl_epi64((const __m128i *)p)),
                                                     _mm_loadl_epi64((const __m128i *)(p + 32)), 1);
        const __m256i odd = _mm256_inserti128_si256(_mm256_castsi128_si256(_mm_loadl_epi64((const __m128i *)(p + 16))),
                                                    _mm_loadl_epi64((const __m128i *)(p + 48)), 1);
        block[half] = _mm256_unpacklo_epi64(even, odd);
    }

    __m256i sums[GF_H264_INTRA_MODES];
#pragma GCC unroll 9
    for (int mode = 0; mode < GF_H264_INTRA_MODES; mode++) {
        const __m256i first = lanes(mode < 2 ? filtered : smoothed, window[mode]);
        const __m256i second = lanes(mode == 8 ? _mm256_avg_epu8(filtered, before(filtered)) : means, window[mode]);
        sums[mode] = zero;
        for (int half = 0; half < 2; half++) {
            __m256i prediction = _mm256_shuffle_epi8(first, gf_load32(shuffles[mode][0] + 32 * half));
            if (mode == GF_H264_INTRA_DC)
                prediction = _mm256_set1_epi8((char)dc);
            else if (mode > 4)
                prediction =
                    _mm256_or_si256(prediction, _mm256_shuffle_epi8(second, gf_load32(shuffles[mode][1] + 32 * half)));
            gf_store32(predictions[mode] + 32 * half, prediction);
            sums[mode] = _mm256_add_epi32(sums[mode], _mm256_sad_epu8(prediction, block[half]));
        }
    }
    for (int mode = 0; mode < 8; mode += 4) {
        const __m256i a = _mm256_or_si256(sums[mode], _mm256_slli_epi64(sums[mode + 1], 32));
        const __m256i b = _mm256_or_si256(sums[mode + 2], _mm256_slli_epi64(sums[mode + 3], 32));
        const __m256i all = _mm256_add_epi32(_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b));
        _mm_storeu_si128((__m128i *)(sads + mode), gf_fold_dwords(all));
    }
    sads[8] = gf_sum_dwords(sums[8]);
}

void gf_h264_intra_predict_init_avx2(gf_h264_dsp *dsp) { dsp->predict_intra = predict_intra; }
