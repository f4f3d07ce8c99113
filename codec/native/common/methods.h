/* Which of the papers' methods to use (docs/internals/papers.md). codec/engines/hybrid.py mirrors this. */
#ifndef GF_COMMON_METHODS_H
#define GF_COMMON_METHODS_H

typedef enum { GF_RESIZE_PIXEL, GF_RESIZE_DCT } gf_resize_method;
typedef enum { GF_MERGE_MEAN, GF_MERGE_AWW } gf_merge_method;
typedef enum { GF_COMPOSE_WBVC, GF_COMPOSE_FDVS, GF_COMPOSE_ADVS, GF_COMPOSE_WBVS } gf_compose_method;

enum { GF_FULL_SEARCH = 32 };

typedef struct {
    gf_resize_method resize;
    gf_merge_method merge;
    gf_compose_method compose;
    /* For the H.263 writer. */
    int refine;    /* the search range, in half samples; GF_FULL_SEARCH ignores the source's vectors and routes */
    int qdct_bits; /* 8 to 11 */
    int quant;     /* for every picture; 0 follows the hints */
} gf_methods;

#endif
