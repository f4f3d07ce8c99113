#include "mpeg12/dc.h"

enum { ESCAPE_BITS = 24 };

static gf_run_level code_at(const gf_coefficient_table *table, uint32_t window)
{
    const gf_run_level code = table->short_codes[window >> (32 - GF_SHORT_BITS)];
    return code.advance == GF_LONG_CODE ? table->long_codes[window >> (32 - GF_LONG_BITS)] : code;
}

/* Codes that differ only in their level have one length and one class. */
static int class_of(gf_run_level code) { return code.advance < GF_END_OF_BLOCK ? code.length : code.advance; }

/* Fills needed[prefix] with how many of its bits settle a code's class: the paper's common prefix bits. */
static void count_needed_bits(uint8_t needed[1 << GF_MLUT_MIN_BITS], const gf_coefficient_table *table)
{
    uint8_t classes[1 << GF_MLUT_MIN_BITS]; /* of each subtree at the current depth; 0 where it is mixed */
    for (uint32_t prefix = 0; prefix < sizeof classes; prefix++) {
        classes[prefix] = (uint8_t)class_of(code_at(table, prefix << (32 - GF_MLUT_MIN_BITS)));
        needed[prefix] = GF_MLUT_MIN_BITS;
    }
    for (int depth = GF_MLUT_MIN_BITS - 1; depth > 0; depth--)
        for (int node = 0; node < 1 << depth; node++) {
            classes[node] = classes[2 * node] == classes[2 * node + 1] ? classes[2 * node] : 0;
            const int leaves = 1 << (GF_MLUT_MIN_BITS - depth);
            for (int leaf = 0; classes[node] && leaf < leaves; leaf++)
                needed[node * leaves + leaf] = (uint8_t)depth;
        }
}

void gf_build_mlut(uint8_t *mlut, int lookup_bits, const gf_coefficient_table *table, bool mpeg2)
{
    uint8_t needed[1 << GF_MLUT_MIN_BITS];
    count_needed_bits(needed, table);
    for (uint32_t index = 0; index < 1u << lookup_bits; index++) {
        int length = 0, stop = 0;
        while (length < lookup_bits && !stop) {
            const uint32_t window = index << (32 - lookup_bits) << length;
            const gf_run_level code = code_at(table, window);
            if (length + needed[window >> (32 - GF_MLUT_MIN_BITS)] > lookup_bits || code.advance == GF_NO_CODE ||
                (code.advance == GF_ESCAPE && !mpeg2))
                break;
            length += code.advance == GF_ESCAPE ? ESCAPE_BITS : code.length;
            stop = code.advance == GF_END_OF_BLOCK;
        }
        mlut[index] = (uint8_t)(length | (stop || !length ? GF_MLUT_STOP : 0));
    }
}
