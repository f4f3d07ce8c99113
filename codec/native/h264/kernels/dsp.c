#include "h264/kernels/dsp.h"

void gf_h264_dsp_init(gf_h264_dsp *dsp, unsigned cpu_flags)
{
    gf_h264_transform_init(dsp);
    gf_h264_interpolate_init(dsp);
    gf_h264_intra_predict_init(dsp);
    gf_h264_edge_filter_init(dsp);
    gf_h264_quadrants_init(dsp);
#if GF_X86
    if (cpu_flags & GF_CPU_AVX2) {
        gf_h264_transform_init_avx2(dsp);
        gf_h264_interpolate_init_avx2(dsp);
        gf_h264_intra_predict_init_avx2(dsp);
        gf_h264_edge_filter_init_avx2(dsp);
        gf_h264_quadrants_init_avx2(dsp);
    }
#elif GF_ARM
    if (cpu_flags & GF_CPU_NEON) {
        gf_h264_transform_init_neon(dsp);
        gf_h264_interpolate_init_neon(dsp);
        gf_h264_intra_predict_init_neon(dsp);
        gf_h264_edge_filter_init_neon(dsp);
        gf_h264_quadrants_init_neon(dsp);
    }
#else
    (void)cpu_flags;
#endif
}
