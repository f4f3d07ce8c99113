#ifndef GF_H264_TABLES_H
#define GF_H264_TABLES_H

#include <stdint.h>

enum { GF_H264_CONTEXTS = 436, GF_H264_QPS = 52 };

/* (m, n) by ctxIdx: for I slices, then for P and B slices with cabac_init_idc 0. */
extern const int8_t gf_h264_context_init[2][GF_H264_CONTEXTS][2];
extern const uint8_t gf_h264_range_lps[64][4];
extern const uint8_t gf_h264_next_state_lps[64];
/* ctxIdxInc by scan position in an 8x8 block: of significant_coeff_flag, and of last_significant_coeff_flag. */
extern const uint8_t gf_h264_flag_contexts[2][64];

extern const uint8_t gf_h264_chroma_qp[GF_H264_QPS];
extern const uint8_t gf_h264_alpha[GF_H264_QPS];
extern const uint8_t gf_h264_beta[GF_H264_QPS];
extern const uint8_t gf_h264_tc0[GF_H264_QPS][3]; /* by bS - 1 */
extern const uint8_t gf_h264_norm_adjust4[6][3];
extern const uint8_t gf_h264_norm_adjust8[6][6];

/* chroma_qp_index_offset. Modes are chosen mostly on luma, and finer steps make that up to chroma. */
enum { GF_H264_CHROMA_OFFSET = -2 };

static inline int gf_h264_chroma_qp_of(int qp)
{
    return gf_h264_chroma_qp[qp + GF_H264_CHROMA_OFFSET > 0 ? qp + GF_H264_CHROMA_OFFSET : 0];
}

#endif
