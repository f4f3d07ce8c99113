#include "h263/levels.h"

#include <stdlib.h>
#include <string.h>

#include "h263/reconstruct.h"

enum { STEP = 32, ESCAPE_BITS = 22, WORTH_A_LOOK = 24 /* half of what level 1 stands for */ };

void gf_h263_event_codes_init(gf_h263_event_codes *codes)
{
    memset(codes, 0, sizeof *codes);
    for (const gf_h263_event *event = gf_h263_events; event->level; event++)
        codes->codes[event->last][event->run][event->level] = event->code;
}

GF_INLINE gf_h263_code code_of(const gf_h263_event_codes *codes, bool last, int run, int size)
{
    return codes->codes[last][run][gf_min(size, GF_H263_TABLED_LEVELS + 1)];
}

GF_INLINE int bits_of(const gf_h263_event_codes *codes, bool last, int run, int size)
{
    const int length = code_of(codes, last, run, size).length;
    return length ? length + 1 : ESCAPE_BITS;
}

/* The best way to code a block up to and including a level. */
typedef struct path {
    int64_t gain;
    const struct path *before;
    int position, size;
} path;

int64_t gf_h263_choose_levels(gf_h263_levels *levels, const int16_t steps[64], int first, int quant, int lambda,
                              const gf_h263_event_codes *codes)
{
    const int offset = STEP / 2 - (quant & 1 ? 0 : STEP / (2 * quant));
    const int largest = gf_min(GF_H263_MAX_LEVEL, (2047 / quant - 1) / 2);
    path paths[65], best = {0};
    const path *open[65]; /* those that may still be extended: each gains more than all after it */
    int count = 1, open_count = 1;
    paths[0] = (path){.position = first - 1};
    open[0] = paths;
    for (int i = first; i < 64; i++) {
        const int exact = abs(steps[gf_h263_zigzag[i]]);
        if (exact < WORTH_A_LOOK)
            continue;
        path *next = &paths[count++];
        next->gain = INT64_MIN;
        const int nearest = gf_clamp((exact - offset + STEP / 2) / STEP, 1, largest);
        for (int size = nearest; size >= gf_max(nearest - 1, 1); size--) {
            const int value = STEP * size + offset, saved = value * (2 * exact - value);
            for (int j = 0; j < open_count; j++) {
                const int run = i - open[j]->position - 1;
                const int64_t going_on = open[j]->gain + saved - lambda * bits_of(codes, false, run, size);
                const int64_t ending = open[j]->gain + saved - lambda * bits_of(codes, true, run, size);
                if (going_on > next->gain)
                    *next = (path){going_on, open[j], i, size};
                if (ending > best.gain)
                    best = (path){ending, open[j], i, size};
            }
        }
        while (open_count && open[open_count - 1]->gain <= next->gain) /* a longer run is seldom cheaper */
            open_count--;
        open[open_count++] = next;
    }
    levels->count = 0;
    for (const path *p = &best; p->before; p = p->before)
        levels->count++;
    int at = levels->count;
    for (const path *p = &best; p->before; p = p->before) {
        levels->position[--at] = (uint8_t)p->position;
        levels->level[at] = (int8_t)(steps[gf_h263_zigzag[p->position]] < 0 ? -p->size : p->size);
    }
    return best.gain;
}

void gf_h263_write_levels(gf_bitwriter *bits, const gf_h263_levels *levels, int first, const gf_h263_event_codes *codes)
{
    for (int i = 0; i < levels->count; i++) {
        const int run = levels->position[i] - (i ? levels->position[i - 1] + 1 : first), level = levels->level[i];
        const bool last = i == levels->count - 1;
        const gf_h263_code code = code_of(codes, last, run, abs(level));
        if (code.length)
            gf_put_bits(bits, code.length + 1, (uint32_t)(code.bits << 1 | (level < 0)));
        else
            gf_put_bits(
                bits, ESCAPE_BITS,
                (uint32_t)(gf_h263_events[GF_H263_EVENTS - 1].code.bits << 15 | last << 14 | run << 8 | (level & 255)));
    }
}
