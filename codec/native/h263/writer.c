/* The baseline H.263 writer: a closed loop, with one quantiser for each picture. */
#include <stdlib.h>
#include <string.h>

#include "h263/coder.h"

enum { MIN_QUANT = 2 /* see qdct.h */, MAX_QUANT = 31, HEADER_BYTES = 8 };

typedef struct {
    gf_writer writer;
    gf_h263_coder coder;
    int source_format, frame_step;
    double ticks; /* of the picture clock, from one picture to the next */
    gf_picture_pool *pool;
    uint8_t *data;
} writer;

/* Half the step that the mean of the hints' QPs stands for. Between doublings, that step is taken to grow evenly. */
static float wanted_quant(const gf_hint *hints, int count)
{
    int sum = 0;
    for (int i = 0; i < count; i++)
        sum += hints[i].qp;
    const float doublings = (float)sum / (float)(6 * count);
    return 0.3f * (float)(1 << (int)doublings) * (1 + doublings - (float)(int)doublings);
}

/* Lambda follows the quantiser that is wanted, not the one that can be had, so sizes change smoothly with the CRF. */
static void set_quantiser(gf_h263_coder *c, float wanted)
{
    const float at_own_quant = 0.85f * 32 * 32 / 4; /* 0.85 * quant^2 */
    c->quant = gf_clamp((int)(wanted + 0.5f), MIN_QUANT, MAX_QUANT);
    c->lambda = (int)(at_own_quant * wanted * wanted / (float)(c->quant * c->quant));
    c->sad_lambda = (int)(0.92f * wanted + 0.5f);
    gf_qdct_constants_init(&c->constants, c->quant, c->methods.qdct_bits);
}

/* 5.1. */
static void write_header(writer *w, const gf_assignment *assignment)
{
    gf_bitwriter *bits = &w->coder.bits;
    *bits = (gf_bitwriter){.next = w->data};
    gf_put_bits(bits, 22, GF_H263_PICTURE_START);
    gf_put_bits(bits, 8,
                (uint32_t)((int64_t)((double)(assignment->frame / w->frame_step) * w->ticks + 0.5) & 255)); /* TR */
    gf_put_bits(bits, 13,
                (uint32_t)(1 << 12 | w->source_format << 5 | (assignment->type == GF_PICTURE_P) << 4)); /* PTYPE */
    gf_put_bits(bits, 5, (uint32_t)w->coder.quant);
    gf_put_bits(bits, 2, 0); /* CPM and PEI */
}

static int luma_ssd(const gf_h263_coder *c)
{
    const uint8_t *row = c->frame->luma + 16 * (c->y * c->frame->stride + c->x);
    int ssd = 0;
    for (int y = 0; y < 16; y++, row += c->frame->stride)
        for (int x = 0; x < 16; x++)
            ssd += (row[x] - c->source.luma[16 * y + x]) * (row[x] - c->source.luma[16 * y + x]);
    return ssd;
}

static gf_status write_picture(gf_writer *base, const gf_assignment *assignment, gf_coded_picture *coded)
{
    writer *w = (writer *)base;
    gf_h263_coder *c = &w->coder;
    const gf_picture *picture = assignment->picture;
    if (assignment->type == GF_PICTURE_B || (assignment->type == GF_PICTURE_P && !c->reference))
        return GF_BAD_ARGUMENT;
    gf_picture *frame = c->frame = gf_picture_get(w->pool);
    if (!frame)
        return GF_NO_MEMORY;
    frame->frame = picture->frame;
    c->assignment = assignment;
    c->own_vectors = c->reference && picture->type == GF_PICTURE_P && picture->ref_frame[0] == c->reference->frame;
    set_quantiser(c, c->methods.quant ? (float)c->methods.quant
                                      : wanted_quant(assignment->hints, frame->mb_width * frame->mb_height));
    write_header(w, assignment);
    uint64_t ssd = 0;
    for (c->y = 0; c->y < frame->mb_height; c->y++)
        for (c->x = 0; c->x < frame->mb_width; c->x++) {
            const ptrdiff_t rows = 8 * c->y * picture->stride;
            c->block.load(&c->source, picture->luma + 2 * rows + 16 * c->x, picture->chroma + rows + 16 * c->x,
                          picture->stride);
            gf_h263_code_macroblock(c);
            ssd += (uint64_t)luma_ssd(c);
        }
    gf_align_bits(&c->bits, 0);
    gf_picture_release(c->reference);
    c->reference = frame;
    *coded = (gf_coded_picture){
        .data = w->data,
        .size = (size_t)(c->bits.next - w->data),
        .mean_qp = c->quant,
        .luma_ssd = ssd,
        .luma = frame->luma,
        .chroma = frame->chroma,
        .stride = frame->stride,
    };
    return GF_OK;
}

static void close_writer(gf_writer *base)
{
    writer *w = (writer *)base;
    gf_picture_release(w->coder.reference);
    gf_picture_pool_close(w->pool);
    free(w->coder.updates);
    free(w->data);
    free(w);
}

int gf_h263_source_format(int width, int height)
{
    for (int format = 1; format < GF_H263_FORMATS; format++)
        if (gf_h263_sizes[format][0] == width && gf_h263_sizes[format][1] == height)
            return format;
    return 0;
}

gf_writer *gf_h263_writer_open(const gf_output_format *format, int frame_step, const gf_methods *methods,
                               unsigned cpu_flags)
{
    writer *w = aligned_alloc(_Alignof(writer), sizeof *w);
    if (!w)
        return NULL;
    memset(w, 0, sizeof *w);
    w->writer = (gf_writer){write_picture, close_writer};
    w->source_format = gf_h263_source_format(format->width, format->height);
    w->frame_step = frame_step;
    w->ticks = 30000.0 / 1001 * format->rate_denominator / gf_max(format->rate_numerator, 1);
    w->ticks = w->ticks < 1 ? 1 : w->ticks;
    gf_h263_coder *c = &w->coder;
    c->methods = *methods;
    c->qdct = gf_qdct_for(cpu_flags);
    gf_block_dsp_init(&c->block, cpu_flags);
    gf_idct_init(&c->idct, cpu_flags);
    gf_halfpel_init(&c->halfpel, cpu_flags);
    gf_h263_event_codes_init(&c->codes);
    const size_t mbs = (size_t)(format->width * format->height / 256);
    c->updates = calloc(mbs, 1);
    w->data = malloc(HEADER_BYTES + mbs * GF_H263_MAX_MACROBLOCK_BYTES);
    w->pool = gf_picture_pool_open((gf_picture_format){.width = format->width, .height = format->height});
    if (c->updates && w->data && w->pool)
        return &w->writer;
    close_writer(&w->writer);
    return NULL;
}
