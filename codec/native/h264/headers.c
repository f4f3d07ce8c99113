#include "h264/headers.h"

#include <string.h>

#include "common/bitwriter.h"
#include "h264/tables.h"

enum { NAL_SLICE = 1, NAL_IDR = 5, NAL_SPS = 7, NAL_PPS = 8 };
enum { FRAME_NUM_BITS = 4, ORDER_BITS = 8, MAX_REORDERED = 3, INITIAL_QP = 26 };

static void put_flag(gf_bitwriter *w, bool flag) { gf_put_bits(w, 1, flag); }

static void put_ue(gf_bitwriter *w, int value)
{
    gf_put_bits(w, 63 - 2 * __builtin_clz((unsigned)value + 1), (uint32_t)value + 1);
}

static void put_se(gf_bitwriter *w, int value) { put_ue(w, value > 0 ? 2 * value - 1 : -2 * value); }

static gf_bitwriter start_unit(uint8_t *out, int nal_ref_idc, int nal_unit_type)
{
    *out = (uint8_t)(nal_ref_idc << 5 | nal_unit_type);
    return (gf_bitwriter){.next = out + 1};
}

static uint8_t *end_unit(gf_bitwriter *w)
{
    put_flag(w, 1);
    gf_align_bits(w, 0);
    return w->next;
}

/* The lowest level of Table A-1, from 3 on, that holds the size and the frame rate. */
static int level_of(const gf_output_format *format, int mb_width, int mb_height)
{
    static const struct {
        int level_idc, max_mbps, max_fs, max_dpb_mbs;
    } levels[] = {
        {30, 40500, 1620, 8100},       {31, 108000, 3600, 18000},    {32, 216000, 5120, 20480},
        {40, 245760, 8192, 32768},     {42, 522240, 8704, 34816},    {50, 589824, 22080, 110400},
        {51, 983040, 36864, 184320},   {52, 2073600, 36864, 184320}, {60, 4177920, 139264, 696320},
        {61, 8355840, 139264, 696320},
    };
    const int mbs = mb_width * mb_height, longer = gf_max(mb_width, mb_height);
    for (size_t i = 0; i < sizeof levels / sizeof *levels; i++)
        if (mbs <= levels[i].max_fs && longer * longer <= 8 * levels[i].max_fs &&
            mbs * GF_H264_MAX_REFERENCES <= levels[i].max_dpb_mbs &&
            (int64_t)mbs * format->rate_numerator <= (int64_t)levels[i].max_mbps * format->rate_denominator)
            return levels[i].level_idc;
    return 62;
}

static void put_vui(gf_bitwriter *w, const gf_output_format *format)
{
    put_flag(w, 1);         /* aspect_ratio_info_present_flag */
    gf_put_bits(w, 8, 255); /* Extended_SAR */
    gf_put_bits(w, 16, (uint32_t)format->aspect_numerator);
    gf_put_bits(w, 16, (uint32_t)format->aspect_denominator);
    put_flag(w, 0);       /* overscan_info_present_flag */
    put_flag(w, 1);       /* video_signal_type_present_flag */
    gf_put_bits(w, 3, 5); /* video_format: unspecified */
    put_flag(w, format->full_range);
    put_flag(w, 1); /* colour_description_present_flag */
    gf_put_bits(w, 8, (uint32_t)format->primaries);
    gf_put_bits(w, 8, (uint32_t)format->transfer);
    gf_put_bits(w, 8, (uint32_t)format->matrix);
    put_flag(w, 0); /* chroma_loc_info_present_flag */
    put_flag(w, 1); /* timing_info_present_flag */
    gf_put_bits(w, 32, (uint32_t)format->rate_denominator);
    gf_put_bits(w, 32, 2 * (uint32_t)format->rate_numerator);
    put_flag(w, 0);       /* fixed_frame_rate_flag */
    gf_put_bits(w, 3, 0); /* no HRD parameters, no pic_struct */
    put_flag(w, 1);       /* bitstream_restriction_flag */
    put_flag(w, 1);       /* motion_vectors_over_pic_boundaries_flag */
    put_ue(w, 0);         /* max_bytes_per_pic_denom */
    put_ue(w, 0);         /* max_bits_per_mb_denom */
    put_ue(w, 10);        /* log2_max_mv_length_horizontal */
    put_ue(w, 10);        /* log2_max_mv_length_vertical */
    put_ue(w, MAX_REORDERED);
    put_ue(w, GF_H264_MAX_REFERENCES); /* max_dec_frame_buffering */
}

uint8_t *gf_h264_put_sps(uint8_t *out, const gf_output_format *format)
{
    const int mb_width = (format->width + 15) / 16, mb_height = (format->height + 15) / 16;
    gf_bitwriter bits = start_unit(out, 3, NAL_SPS), *w = &bits;
    gf_put_bits(w, 16, 100 << 8); /* High Profile, no constraint flags */
    gf_put_bits(w, 8, (uint32_t)level_of(format, mb_width, mb_height));
    put_ue(w, 0);         /* seq_parameter_set_id */
    put_ue(w, 1);         /* chroma_format_idc */
    put_ue(w, 0);         /* bit_depth_luma_minus8 */
    put_ue(w, 0);         /* bit_depth_chroma_minus8 */
    gf_put_bits(w, 2, 0); /* no transform bypass, no scaling matrices */
    put_ue(w, FRAME_NUM_BITS - 4);
    put_ue(w, 0); /* pic_order_cnt_type */
    put_ue(w, ORDER_BITS - 4);
    put_ue(w, GF_H264_MAX_REFERENCES);
    put_flag(w, 0); /* gaps_in_frame_num_value_allowed_flag */
    put_ue(w, mb_width - 1);
    put_ue(w, mb_height - 1);
    put_flag(w, 1); /* frame_mbs_only_flag */
    put_flag(w, 1); /* direct_8x8_inference_flag */
    const int right = 16 * mb_width - format->width, bottom = 16 * mb_height - format->height;
    put_flag(w, right || bottom);
    if (right || bottom) {
        put_ue(w, 0);
        put_ue(w, right / 2);
        put_ue(w, 0);
        put_ue(w, bottom / 2);
    }
    put_flag(w, 1); /* vui_parameters_present_flag */
    put_vui(w, format);
    return end_unit(w);
}

uint8_t *gf_h264_put_pps(uint8_t *out)
{
    gf_bitwriter bits = start_unit(out, 3, NAL_PPS), *w = &bits;
    put_ue(w, 0);         /* pic_parameter_set_id */
    put_ue(w, 0);         /* seq_parameter_set_id */
    put_flag(w, 1);       /* entropy_coding_mode_flag */
    put_flag(w, 0);       /* bottom_field_pic_order_in_frame_present_flag */
    put_ue(w, 0);         /* num_slice_groups_minus1 */
    put_ue(w, 0);         /* num_ref_idx_l0_default_active_minus1 */
    put_ue(w, 0);         /* num_ref_idx_l1_default_active_minus1 */
    put_flag(w, 1);       /* weighted_pred_flag */
    gf_put_bits(w, 2, 2); /* weighted_bipred_idc: implicit */
    put_se(w, INITIAL_QP - 26);
    put_se(w, 0); /* pic_init_qs_minus26 */
    put_se(w, GF_H264_CHROMA_OFFSET);
    put_flag(w, 1);       /* deblocking_filter_control_present_flag */
    gf_put_bits(w, 2, 0); /* no constrained intra prediction, no redundant pictures */
    put_flag(w, 1);       /* transform_8x8_mode_flag */
    put_flag(w, 0);       /* pic_scaling_matrix_present_flag */
    put_se(w, GF_H264_CHROMA_OFFSET);
    return end_unit(w);
}

/* pred_weight_table(), for one reference. */
static void put_weights(gf_bitwriter *w, gf_fade fade)
{
    const bool weighted[2] = {gf_fades(fade), fade.colours}; /* luma, chroma */
    for (int chroma = 0; chroma < 2; chroma++)
        put_ue(w, weighted[chroma] ? GF_FADE_BITS : 0); /* log2_weight_denom */
    for (int chroma = 0; chroma < 2; chroma++) {
        put_flag(w, weighted[chroma]);
        for (int plane = 0; plane <= chroma && weighted[chroma]; plane++) {
            put_se(w, GF_FADE_ONE + fade.gain);
            put_se(w, chroma ? gf_chroma_fade(fade).offset : fade.offset);
        }
    }
}

static void put_marking(gf_bitwriter *w, const gf_h264_slice_header *header)
{
    if (header->assignment->key) {
        gf_put_bits(w, 2, 0); /* no_output_of_prior_pics_flag, long_term_reference_flag */
        return;
    }
    put_flag(w, header->releases); /* adaptive_ref_pic_marking_mode_flag */
    for (int i = 0; i < header->releases; i++) {
        put_ue(w, 1); /* memory_management_control_operation: unused for reference */
        put_ue(w, header->release_distances[i] - 1);
    }
    if (header->releases)
        put_ue(w, 0);
}

uint8_t *gf_h264_put_slice_header(uint8_t *out, const gf_h264_slice_header *header)
{
    static const uint8_t slice_types[] = {[GF_PICTURE_I] = 7, [GF_PICTURE_P] = 5, [GF_PICTURE_B] = 6};
    const gf_assignment *assignment = header->assignment;
    const gf_picture_type type = assignment->type;
    gf_bitwriter bits = start_unit(out, assignment->reference ? 2 : 0, assignment->key ? NAL_IDR : NAL_SLICE),
                 *w = &bits;
    put_ue(w, 0); /* first_mb_in_slice */
    put_ue(w, slice_types[type]);
    put_ue(w, 0); /* pic_parameter_set_id */
    gf_put_bits(w, FRAME_NUM_BITS, (uint32_t)header->frame_num % GF_H264_MAX_FRAME_NUM);
    if (assignment->key)
        put_ue(w, header->idr_pic_id);
    gf_put_bits(w, ORDER_BITS, 2 * (uint32_t)assignment->order % (1 << ORDER_BITS));
    if (type == GF_PICTURE_B)
        put_flag(w, 1); /* direct_spatial_mv_pred_flag */
    if (type != GF_PICTURE_I) {
        put_flag(w, 0); /* num_ref_idx_active_override_flag */
        const bool modified = type == GF_PICTURE_P && header->forward_distance != 1;
        put_flag(w, modified); /* ref_pic_list_modification_flag_l0 */
        if (modified) {
            put_ue(w, 0); /* modification_of_pic_nums_idc: subtract */
            put_ue(w, header->forward_distance - 1);
            put_ue(w, 3);
        }
    }
    if (type == GF_PICTURE_B)
        put_flag(w, 0); /* ref_pic_list_modification_flag_l1 */
    if (type == GF_PICTURE_P)
        put_weights(w, assignment->fade);
    if (assignment->reference)
        put_marking(w, header);
    if (type != GF_PICTURE_I)
        put_ue(w, 0); /* cabac_init_idc */
    put_se(w, header->qp - INITIAL_QP);
    put_ue(w, 0); /* disable_deblocking_filter_idc */
    put_se(w, 0); /* slice_alpha_c0_offset_div2 */
    put_se(w, GF_H264_BETA_OFFSET / 2);
    gf_align_bits(w, 1);
    return w->next;
}

uint8_t *gf_h264_put_nal_unit(uint8_t *out, const uint8_t *unit, const uint8_t *end)
{
    memcpy(out, "\0\0\0\1", 4);
    out += 4;
    for (const uint8_t *p = unit; end - p > 2 && (p = memchr(p, 0, (size_t)(end - p - 2)));) {
        if (p[1] || p[2] > 3) {
            p++;
            continue;
        }
        p += 2;
        memcpy(out, unit, (size_t)(p - unit));
        out += p - unit;
        *out++ = 3;
        unit = p;
    }
    memcpy(out, unit, (size_t)(end - unit));
    return out + (end - unit);
}
