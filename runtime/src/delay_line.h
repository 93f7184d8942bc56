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
    int32_t response, history; /* where its spectra begin, in floats: [path][partition] and [input][slot] */
    uint16_t partitions[4];    /* of each path */
    uint16_t slots, newest;    /* of the history, which is a ring */
} eb_band;

typedef struct {
    const eb_routing *routing;
    eb_band *bands;
    float *response, *history;
    float *spectra; /* the inputs' newest, which are replaced by the outputs' */
    float *earlier; /* like the outputs', but without the first partition. Or NULL if it is not wanted */
    int32_t bins;
    int32_t age; /* how many spectra of the history are valid, with the newest. So it never has to be cleared */
} eb_delay_line;

/* Take one partition's spectrum from `spectra`. */
void eb_delay_line_set(const eb_delay_line *line, int32_t path, int32_t partition, int32_t partitions);

/* When all are set, drop those that cannot be heard. */
void eb_delay_line_trim(const eb_delay_line *line, int32_t partitions);

/* Advance some bands by one partition, and work out their outputs. */
void eb_delay_line_push(const eb_delay_line *line, int32_t first, int32_t stop);

/* Work out all outputs again, for an input that replaces the newest. This needs `earlier` from the last push. */
void eb_delay_line_replace(const eb_delay_line *line);

#endif
