#include "chain/chain.h"

#include "filter/conform.h"
#include "proxy/decimate.h"
#include "proxy/resize.h"

static bool is_valid(const gf_chain_settings *settings)
{
    return settings->frame_step > 0 && settings->halvings >= 0 && settings->halvings <= 2 && settings->width > 0 &&
           settings->height > 0 && (settings->width | settings->height) % 2 == 0 && gf_crop_is_valid(&settings->crop);
}

gf_status gf_chain_open(gf_sink **sink, const gf_chain_settings *settings, unsigned cpu_flags)
{
    gf_sink *first = *sink;
    *sink = NULL;
    if (!is_valid(settings)) {
        gf_chain_close(first);
        return GF_BAD_ARGUMENT;
    }
    /* Each sink goes in front of those before. */
    for (int halving = settings->halvings; halving > 0; halving--)
        first = gf_resize_open(first, &settings->methods, halving == 2, cpu_flags);
    first = gf_conform_open(first, settings->width, settings->height, cpu_flags);
    first = gf_crop_open(first, &settings->crop);
    if (settings->frame_step > 1)
        first = gf_decimate_open(first, settings->frame_step, settings->methods.compose);
    if (first && settings->fields.mode != GF_FIELDS_UNTOUCHED)
        first = gf_fields_open(first, &settings->fields, settings->frame_step, cpu_flags);
    *sink = first;
    return first ? GF_OK : GF_NO_MEMORY;
}

gf_status gf_chain_end(gf_sink *first) { return first->put(first, NULL); }

void gf_chain_close(gf_sink *first)
{
    if (first)
        first->close(first);
}
