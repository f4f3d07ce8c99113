#include "common/api.h"

unsigned gf_cpu_flags(void)
{
    unsigned flags = 0;
#if GF_X86
    /* Every processor with AVX2 and BMI2 also has LZCNT, POPCNT and MOVBE. */
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2"))
        return 0;
    flags |= GF_CPU_AVX2;
    if (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vbmi") &&
        __builtin_cpu_supports("avx512vbmi2") && __builtin_cpu_supports("avx512vnni"))
        flags |= GF_CPU_AVX512;
#elif GF_ARM
    flags |= GF_CPU_NEON; /* every 64-bit ARM processor has it */
#endif
    return flags;
}
