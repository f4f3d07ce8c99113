/* Memory for pictures. */
#ifndef GF_COMMON_MEMORY_H
#define GF_COMMON_MEMORY_H

#include <stddef.h>

/* Hands out zeroed blocks on 64 bytes and frees them all at once. It asks for huge pages: a shard touches tens of
 * megabytes, and with small pages their faults and TLB misses are a twentieth of its time. Starts as {0}. */
typedef struct {
    struct gf_slab *slabs;
    size_t used; /* of the newest slab */
} gf_arena;

void *gf_arena_take(gf_arena *arena, size_t size); /* NULL without memory */
void gf_arena_free(gf_arena *arena);

#endif
