#define _DEFAULT_SOURCE
#include "common/memory.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#define __SANITIZE_ADDRESS__ 1
#endif
#endif

enum { LINE = 64, HUGE_PAGE = 2 << 20, SLAB = 16 << 20 };

struct gf_slab {
    struct gf_slab *next;
    size_t size;
    void *mapping;
};

#if defined(MADV_HUGEPAGE) && !defined(__SANITIZE_ADDRESS__)

static struct gf_slab *open_slab(size_t size)
{
    size = size < SLAB ? SLAB : size;
    void *mapping = mmap(NULL, size + HUGE_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping == MAP_FAILED)
        return NULL;
    struct gf_slab *slab = (void *)((char *)mapping + -(uintptr_t)mapping % HUGE_PAGE);
    madvise(slab, size, MADV_HUGEPAGE);
    *slab = (struct gf_slab){.size = size, .mapping = mapping};
    return slab;
}

static void close_slab(struct gf_slab *slab) { munmap(slab->mapping, slab->size + HUGE_PAGE); }

#else /* a slab for each block, so that a sanitizer sees where it ends */

static struct gf_slab *open_slab(size_t size)
{
    struct gf_slab *slab = aligned_alloc(LINE, size);
    if (slab) {
        memset(slab, 0, size);
        slab->size = size;
    }
    return slab;
}

static void close_slab(struct gf_slab *slab) { free(slab); }

#endif

void *gf_arena_take(gf_arena *arena, size_t size)
{
    size = (size + LINE - 1) / LINE * LINE;
    if (!arena->slabs || arena->slabs->size - arena->used < size) {
        struct gf_slab *slab = open_slab(LINE + size);
        if (!slab)
            return NULL;
        slab->next = arena->slabs;
        *arena = (gf_arena){slab, LINE};
    }
    arena->used += size;
    return (char *)arena->slabs + arena->used - size;
}

void gf_arena_free(gf_arena *arena)
{
    while (arena->slabs) {
        struct gf_slab *slab = arena->slabs;
        arena->slabs = slab->next;
        close_slab(slab);
    }
}
