/* What every part of the core shares: status codes, limits and the export mark. */
#ifndef GF_COMMON_API_H
#define GF_COMMON_API_H

/* Marks a function that Python calls. */
#define GF_API __attribute__((visibility("default")))

/* Forced inlining is for speed alone, and makes a build for checking several times slower to compile. */
#if defined(__OPTIMIZE__) && !defined(__SANITIZE_ADDRESS__)
#define GF_INLINE static inline __attribute__((always_inline))
#else
#define GF_INLINE static inline
#endif
#define GF_LIKELY(x) __builtin_expect(!!(x), 1)
#define GF_UNLIKELY(x) __builtin_expect(!!(x), 0)

/* codec/bindings/core.py turns the negative ones into exceptions. */
typedef enum {
    GF_OK = 0,
    GF_NO_MEMORY = -1,
    GF_DAMAGED = -2,
    GF_UNSUPPORTED = -3,
    GF_PAST_LIMIT = -4,
    GF_BAD_ARGUMENT = -5,
} gf_status;

enum { GF_MAX_DIMENSION = 4096 };

enum { GF_CPU_AVX2 = 1, GF_CPU_AVX512 = 2, GF_CPU_NEON = 4 };

/* The GF_CPU_* sets that this processor runs. Kernel tables take such flags as an argument. */
GF_API unsigned gf_cpu_flags(void);

GF_INLINE int gf_min(int a, int b) { return a < b ? a : b; }
GF_INLINE int gf_max(int a, int b) { return a > b ? a : b; }
GF_INLINE int gf_clamp(int v, int low, int high) { return gf_min(gf_max(v, low), high); }

#endif
