/* A frequency-domain delay line: the spectra of a response's partitions, those of the latest input, and the sum of
 * their products.
 *
 * Treble dies away long before bass does. So the bins are split into bands, and each band keeps only the partitions
 * that can be heard in it. A band's spectra lie together, so memory is read in order. */

#ifndef EB_DELAY_LINE_H
#define EB_DELAY_LINE_H

#include "routing.h"
#include <stddef.h>

enum { EB_BAND_BINS = 16, EB_BAND_FLOATS = 2 * EB_BAND_BINS };

typedef struct {
    int32_t first, partitions; /* how many the bands before it have, and how many it has */
    int32_t newest;            /* in its history, which is a ring */
    int32_t cost;              /* the time that it takes */
} eb_band;

typedef struct {
    eb_routing routing;
    int32_t heard; /* a bit for each path that is not silent */
    eb_band *bands;
    float *response; /* [band][partition][path] */
    float *history;  /* [band][partition][input] */
    float *spectra;  /* the inputs' newest, which are replaced by the outputs' */
    float *earlier;  /* like the outputs', but without the first partition. Or NULL if it is not wanted */
    int32_t bins;
    int32_t age; /* how many spectra of the history are valid, with the newest. So it never has to be cleared */
} eb_delay_line;

/* Work out the outputs of some bands. If the input is not new, it replaces the newest, and `earlier` must be as the
 * last call left it. */
void eb_delay_line_convolve(const eb_delay_line *line, int32_t first, int32_t stop, int is_new);

#endif
