/* Set partitioning, for the encoder and the decoder alike. kernels.c and kernels_avx2.c each compile it.
 *
 * A block's coefficients are numbered in Z order, so that the children of n are 4n to 4n + 3. Set n holds the
 * descendants of n, and set GRAND those of 1, 2 and 3 together. The lists of SPIHT are masks in each tree. */
#include <stdlib.h>
#include <string.h>

#include "embedded/coder.h"

enum { GRAND = 16, SETS = 17, COUNTS = 16 };
enum { PASS_LISTED, PASS_SETS, PASS_ROOTS, PASS_REFINE };
/* How a test comes about: again, or in a split, after no significant member or after one. */
enum { AGAIN, FIRST, LATER, CERTAIN };

#define QUAD(u, v) (0x0303ull << (16 * (v) + 2 * (u)))
#define SQUARE(u, v) (0x0f0f0f0full << (32 * (v) + 4 * (u)))

static const uint64_t members[SETS] = {
    ~1ull,
    QUAD(1, 0) | SQUARE(1, 0),
    QUAD(0, 1) | SQUARE(0, 1),
    QUAD(1, 1) | SQUARE(1, 1),
    QUAD(2, 0),
    QUAD(3, 0),
    QUAD(2, 1),
    QUAD(3, 1),
    QUAD(0, 2),
    QUAD(1, 2),
    QUAD(0, 3),
    QUAD(1, 3),
    QUAD(2, 2),
    QUAD(3, 2),
    QUAD(2, 3),
    QUAD(3, 3),
    ~QUAD(0, 0),
};

/* Each row is indexed by one thing that is known about the bit. */
typedef struct {
    gf_ezd_weight place[2 * SETS], occasion[3 * SETS], own[COUNTS], older[COUNTS], same[COUNTS], around[COUNTS];
} significance_model;

typedef struct {
    gf_ezd_range range;
    const gf_ezd_plane *plane;
    gf_ezd_tree *tree;
    const int16_t *exact;
    int16_t *decoded;
    ptrdiff_t below; /* from a tree to the one under it */
    int shift, chroma;
    int64_t error[2];
    significance_model single, sets[3];
    gf_ezd_weight dc_size[COUNTS], dc_sign[COUNTS], dc_bit[COUNTS], sign[4][9], bit[2], awake;
} walk;

GF_INLINE int ones(uint64_t mask) { return __builtin_popcountll(mask); }
GF_INLINE uint64_t beside(uint64_t m) { return (m << 1 & 0xfefefefefefefefeu) | (m >> 1 & 0x7f7f7f7f7f7f7f7fu); }
GF_INLINE uint64_t cross(uint64_t mask) { return beside(mask) | mask << 8 | mask >> 8; }
GF_INLINE uint64_t box(uint64_t mask) { return cross(mask | beside(mask)); }
GF_INLINE int capped(int count) { return gf_min(count, COUNTS - 1); }

/* Counts keep their worth up to 4, and then lose it. */
GF_INLINE int squeezed(int count) { return count < 4 ? count : count < 12 ? 2 + count / 2 : capped(7 + count / 8); }

/* The models learn more slowly as they see more. */
GF_INLINE int settled(const walk *w) { return (w->range.used >= 1024) + (w->range.used >= 8192); }

GF_INLINE int in_neighbours(const walk *w, uint64_t mask)
{
    const gf_ezd_tree *t = w->tree;
    return ones(t[-1].significant & mask) + ones(t[1].significant & mask) + ones(t[-w->below].significant & mask) +
           ones(t[w->below].significant & mask);
}

/* Where the mean of the neighbours' DCs, times `sign`, lies from `origin`, in half thresholds. */
GF_INLINE int dc_context(const walk *w, int sign, int origin)
{
    const gf_ezd_tree *t = w->tree;
    const int sum = t[-1].dc + t[1].dc + t[-w->below].dc + t[w->below].dc;
    return gf_clamp(((sign ? sign * sum : abs(sum)) - 4 * origin) >> (w->shift + 1), -8, 7) + 8;
}

GF_INLINE int sign_in(const walk *w, ptrdiff_t tree, ptrdiff_t block, int at)
{
    return w->tree[tree].significant >> at & 1 ? 1 + (w->decoded[64 * block + at] < 0) : 0;
}

GF_INLINE void reconstruct(walk *w, int at, int before, int value)
{
    w->decoded[at] = (int16_t)value;
    if (!at)
        w->tree->dc = (int16_t)value;
    if (w->range.out)
        w->error[w->chroma] += (before - value) * (2 * w->exact[at] - before - value);
}

static bool test_coefficient(walk *w, int at, int occasion)
{
    gf_ezd_tree *tree = w->tree;
    const uint64_t self = 1ull << at, near = cross(self), wide = box(self);
    if (occasion != CERTAIN) {
        significance_model *m = &w->single;
        gf_ezd_weight *const weights[] = {
            m->place + SETS * w->chroma + (at >> 3) + (at & 7),
            at ? m->occasion + 3 * ((at & 1) + (at >> 2 & 2)) + occasion : w->dc_size + dc_context(w, 0, 0),
            m->own +
                capped(ones(tree->significant & near) + ones(tree->significant & wide) + ones(tree->significant) / 4),
            m->older + ones(tree->older & wide),
            m->same + in_neighbours(w, self),
            m->around + squeezed(in_neighbours(w, wide)),
        };
        if (!gf_ezd_code_modelled(&w->range, tree->reaching & self, weights, 6, 9 + settled(w)))
            return false;
    }
    const int signs = 3 * sign_in(w, -1, -1, at) + sign_in(w, -w->below, -w->plane->columns, at);
    gf_ezd_weight *weight = at ? &w->sign[(at < 8) + 2 * !(at & 7)][signs] : w->dc_sign + dc_context(w, 1, 0);
    const bool negative = gf_ezd_code_modelled(&w->range, w->range.out && w->exact[at] < 0, &weight, 1, at ? 9 : 7);
    if (w->range.spent)
        return false;
    const int size = 11 << w->shift >> 3;
    reconstruct(w, at, 0, negative ? -size : size);
    tree->significant |= self;
    return true;
}

GF_INLINE int occasion_of(bool found, bool last) { return found ? LATER : last ? CERTAIN : FIRST; }

/* Tests a set and, if it is significant, its parts. */
static bool test_set(walk *w, int set, int occasion)
{
    gf_ezd_tree *tree = w->tree;
    const uint64_t mask = members[set];
    if (occasion != CERTAIN) {
        significance_model *m = w->sets + (set == 0 ? 0 : set < 4 || set == GRAND ? 1 : 2);
        const uint64_t edge = box(mask);
        const int split = (tree[-1].split >> set & 1) + (tree[1].split >> set & 1) +
                          (tree[-w->below].split >> set & 1) + (tree[w->below].split >> set & 1);
        gf_ezd_weight *const weights[] = {
            m->place + SETS * w->chroma + set,
            m->occasion + 3 * set + occasion,
            m->own + capped(2 * ones(tree->significant & edge) + ones(tree->significant) / 4),
            m->older + capped(ones(tree->older & edge)),
            m->same + split,
            m->around + squeezed(in_neighbours(w, edge)),
        };
        if (!gf_ezd_code_modelled(&w->range, tree->reaching & mask, weights, 6, 8 + settled(w)))
            return false;
    }
    tree->split |= 1u << set;
    bool found = false;
    if (set != GRAND) {
        const int first = set ? __builtin_ctzll(mask) : 0;
        for (int i = !set; i < 4; i++) {
            const int at = first + (i & 1) + 4 * (i & 2);
            tree->listed |= 1ull << at;
            found |= test_coefficient(w, at, occasion_of(found, set >= 4 && i == 3));
        }
    }
    if (set == 0) {
        test_set(w, GRAND, occasion_of(found, true));
    } else if (set < 4 || set == GRAND) {
        const int first = set == GRAND ? 1 : 4 * set, last = first | 3;
        for (int part = first; part <= last; part++)
            found |= test_set(w, part, occasion_of(found, part == last));
    }
    return true;
}

/* The sets that are insignificant, and whose parent is not. */
GF_INLINE uint32_t waiting_sets(uint32_t split)
{
    const uint32_t born = (split & 1) << GRAND | (split >> GRAND & 1) * 0xe | (split >> 1 & 1) * 0xf0 |
                          (split >> 2 & 1) * 0xf00 | (split >> 3 & 1) * 0xf000;
    return born & ~split;
}

GF_INLINE void refine(walk *w, int at)
{
    const int before = w->decoded[at], sign = before < 0 ? -1 : 1, threshold = 1 << w->shift;
    const int known = abs(before) & -2 * threshold;
    gf_ezd_weight *weight = at ? w->bit + (known > 2 * threshold) : w->dc_bit + dc_context(w, sign, known + threshold);
    const bool wanted = w->range.out && abs(w->exact[at]) & threshold;
    const bool bit = gf_ezd_code_modelled(&w->range, wanted, &weight, 1, at ? 9 : 7);
    if (!w->range.spent)
        reconstruct(w, at, before, sign * (known + bit * threshold + (7 * threshold >> 4)));
}

GF_INLINE uint64_t reaching(const int16_t *exact, int shift)
{
    uint8_t flags[64];
    uint64_t mask = 0;
    for (int i = 0; i < 64; i++)
        flags[i] = (int16_t)abs(exact[i]) >= (int16_t)(1 << shift);
    for (int y = 0; y < 8; y++) {
        uint64_t line;
        memcpy(&line, flags + 8 * y, 8);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
        line = __builtin_bswap64(line);
#endif
        mask |= (line * 0x0102040810204080u >> 56) << 8 * y;
    }
    return mask;
}

GF_INLINE void visit(walk *w, int pass)
{
    gf_ezd_tree *tree = w->tree;
    switch (pass) {
    case PASS_LISTED:
        tree->older = tree->significant;
        if (tree->peak >> w->shift)
            tree->reaching = reaching(w->exact, w->shift);
        for (uint64_t left = (tree->listed | 1) & ~tree->significant; left; left &= left - 1)
            test_coefficient(w, __builtin_ctzll(left), AGAIN);
        break;
    case PASS_SETS:
        for (uint32_t left = waiting_sets(tree->split); left; left &= left - 1)
            test_set(w, __builtin_ctz(left), AGAIN);
        break;
    case PASS_ROOTS:
        if (!tree->split)
            test_set(w, 0, AGAIN);
        break;
    default:
        for (uint64_t left = tree->older; left; left &= left - 1)
            refine(w, __builtin_ctzll(left));
    }
}

static void run_pass(walk *w, const gf_ezd_plane *plane, int pass)
{
    w->plane = plane;
    w->below = plane->columns + 1;
    for (int y = 0; y < plane->rows; y++)
        for (int x = 0; x < plane->columns && !w->range.spent; x++) {
            w->tree = gf_ezd_tree_at(plane, x, y);
            w->exact = plane->exact[y * plane->columns + x];
            w->decoded = plane->decoded[y * plane->columns + x];
            visit(w, pass);
        }
}

static bool any_reaches(const gf_ezd_plane *plane, int shift)
{
    for (size_t i = 0; i < gf_ezd_tree_count(plane); i++)
        if (plane->trees[i].peak >> shift)
            return true;
    return false;
}

/* Odds start low, and rise with each significant thing nearby. The figures are in sixteenths. */
static void prime(significance_model *m, int start, int first, int own, int same, int around)
{
    const int unit = GF_EZD_UNIT / 16;
    for (int i = 0; i < 2 * SETS; i++)
        m->place[i] = start * unit;
    for (int i = 0; i < SETS; i++)
        m->occasion[3 * i + FIRST] = first * unit;
    for (int i = 1; i < COUNTS; i++) {
        m->own[i] = own * unit * 4 * i / (i + 3);
        m->same[i] = same * unit * i;
        m->around[i] = around * unit * 4 * i / (i + 3);
    }
}

/* Records the prefix so far, and says whether it is all that was asked for. */
static bool mark(const walk *w, const gf_ezd *coder, gf_ezd_coding *coding)
{
    const gf_ezd_plane *luma = coder->planes, *chroma = coder->planes + coder->plane_count - 1;
    const double of_luma = (double)w->error[0] / (64. * luma->columns * luma->rows);
    const double of_chroma = (double)w->error[1] / (4 * 128. * chroma->columns * chroma->rows);
    const gf_ezd_mark now = {(double)w->range.used, of_luma > of_chroma ? of_luma : of_chroma};
    coding->marks[coding->mark_count++] = now;
    return coding->mark_count > coding->passes || now.error <= coding->error;
}

static int code_trees(gf_ezd *coder, gf_ezd_range *range, gf_ezd_coding *coding, const int64_t energy[2])
{
    walk w = {.range = *range, .error = {energy[0], energy[1]}, .awake = -GF_EZD_UNIT};
    prime(&w.single, -42, 20, 5, 4, 4);
    prime(w.sets, -70, 0, 12, 12, 14);
    prime(w.sets + 1, -44, 24, 6, 8, 6);
    prime(w.sets + 2, -52, 24, 14, 6, 2);
    for (int i = 0; i < COUNTS; i++)
        w.dc_size[i] = i == 8 ? -GF_EZD_UNIT : 0;
    w.bit[0] = -GF_EZD_UNIT / 2;

    bool awake[3] = {false}; /* a plane is one insignificant set until then */
    int passes = 0;
    while (!(coding && mark(&w, coder, coding)) && passes < GF_EZD_PLANES * GF_EZD_PASSES && !w.range.spent) {
        const int pass = passes % GF_EZD_PASSES;
        w.shift = GF_EZD_PLANES - 1 - passes / GF_EZD_PASSES;
        for (int i = 0; i < coder->plane_count; i++) {
            const gf_ezd_plane *plane = coder->planes + i;
            w.chroma = i > 0;
            if (!awake[i] && pass == PASS_LISTED)
                awake[i] = gf_ezd_code_modelled(&w.range, coding && any_reaches(plane, w.shift),
                                                (gf_ezd_weight *[]){&w.awake}, 1, 7);
            if (awake[i])
                run_pass(&w, plane, pass);
        }
        passes += !w.range.spent;
    }
    *range = w.range;
    return passes;
}
