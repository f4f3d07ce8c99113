#include "h264/cabac.h"

#include <string.h>

#include "common/logarithm.h"

gf_cabac_state gf_cabac_states[128];

__attribute__((constructor)) static void fill_tables(void)
{
    float lps = 0.5f;
    for (int state = 0; state < 64; state++, lps *= 0.949217f) /* the model of 9.3.1.1 */
        for (int mps = 0; mps < 2; mps++) {
            gf_cabac_state *own = &gf_cabac_states[2 * state + mps];
            memcpy(own->lps, gf_h264_range_lps[state], sizeof own->lps);
            own->next[mps] = (uint8_t)(2 * gf_min(state + 1, 62) + mps);
            own->next[!mps] = (uint8_t)(2 * gf_h264_next_state_lps[state] + (state ? mps : !mps));
            own->cost = (uint16_t)(0.5f - 256 * gf_log2(mps ? lps : 1 - lps));
        }
}

void gf_cabac_init_contexts(gf_context contexts[GF_H264_CONTEXTS], bool intra_slice, int qp)
{
    for (int i = 0; i < GF_H264_CONTEXTS; i++) {
        const int8_t *init = gf_h264_context_init[!intra_slice][i];
        const int state = gf_clamp((init[0] * qp >> 4) + init[1], 1, 126);
        contexts[i] = (gf_context)(state < 64 ? 2 * (63 - state) : 2 * (state - 64) + 1);
    }
}

uint8_t *gf_cabac_finish(gf_cabac coder)
{
    /* All 9 bits of the interval's start go out, the last being rbsp_stop_one_bit. */
    coder.low = ((coder.low + coder.range - 2) | 1) << 9;
    coder.counts += 9;
    gf_cabac_drain(&coder);
    uint8_t *end = coder.next + (gf_cabac_pending(&coder) + 7) / 8;
    coder.low <<= 32 - gf_cabac_pending(&coder);
    coder.counts = 32;
    gf_cabac_drain(&coder);
    return end;
}
