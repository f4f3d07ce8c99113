/* Which of the papers' methods to use (docs/papers.md). All zeros is a valid choice. codec/hybrid.py mirrors this. */
#ifndef GF_COMMON_METHODS_H
#define GF_COMMON_METHODS_H

typedef enum { GF_RESIZE_PIXEL, GF_RESIZE_DCT } gf_resize_method;
typedef enum { GF_MERGE_MEAN, GF_MERGE_AWW } gf_merge_method;
typedef enum { GF_COMPOSE_WBVC, GF_COMPOSE_FDVS, GF_COMPOSE_ADVS, GF_COMPOSE_WBVS } gf_compose_method;
typedef enum { GF_INTRA_PIXEL, GF_INTRA_DCT } gf_intra_method;

typedef struct {
    gf_resize_method resize;
    gf_merge_method merge;
    gf_compose_method compose;
    gf_intra_method intra;
} gf_methods;

#endif
