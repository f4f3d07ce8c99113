/* Runs one of our own decoders, and puts its pictures into a sink in display order. */
#ifndef GF_CHAIN_DECODING_H
#define GF_CHAIN_DECODING_H

#include "common/sink.h"
#include "common/source.h"

typedef struct gf_decoding gf_decoding;

/* Owns `source` and borrows `sink`. NULL without memory or without `source`. */
GF_API gf_decoding *gf_decoding_open(gf_source *source, gf_sink *sink);

enum { GF_UNREAD = 1 };

/* One coded frame with its display number, which puts at most one picture. Gives a status, or GF_UNREAD if the data
 * gave no picture or one that is mostly concealed. */
GF_API int gf_decoding_push(gf_decoding *decoding, const uint8_t *data, size_t size, int64_t frame);
/* In place of a push, for a dropped frame that no decoded picture predicts from. */
GF_API void gf_decoding_skip(gf_decoding *decoding, const uint8_t *data, size_t size);
/* Puts the picture that is still held, if its number is below `end_frame`. */
GF_API gf_status gf_decoding_flush(gf_decoding *decoding, int64_t end_frame);
GF_API void gf_decoding_close(gf_decoding *decoding);

#endif
