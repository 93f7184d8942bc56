/* Reading the fields of a pack file, which docs/pack-format.md specifies.
 *
 * A read never leaves its section, and never returns a value that is out of its range. If the file would have it
 * do either, it notes the damage and goes on, so only the caller of a whole pass needs to ask.
 *
 * A file is read twice. The first pass has an arena that only counts, and skips the bulk of the data. The second
 * fills the memory. No size depends on that bulk, so both passes lay the memory out alike.
 */

#ifndef EB_PACK_READER_H
#define EB_PACK_READER_H

#include "arena.h"
#include "pack.h"

#define EB_LARGE 1e6f /* no value in a table is larger, which keeps the player's products far from overflow */

typedef struct {
    const uint8_t *at, *end;
    int is_damaged;
    eb_arena arena;
} eb_reader;

/* Where a table goes. With more than one line, the width is a multiple of 8. */
typedef struct {
    float *first; /* or NULL in the first pass */
    int32_t lines, width;
    int32_t pitch; /* from a line to the next */
} eb_table;

static inline uint32_t eb_u32_at(const uint8_t *at) {
    return (uint32_t)at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
}

static inline uint64_t eb_u64_at(const uint8_t *at) { return eb_u32_at(at) | (uint64_t)eb_u32_at(at + 4) << 32; }

static inline int eb_require(eb_reader *reader, int condition) {
    reader->is_damaged |= !condition;
    return condition;
}

/* Return NULL if the section has fewer bytes left. */
const uint8_t *eb_read_bytes(eb_reader *reader, uint64_t count);

int32_t eb_read_count(eb_reader *reader, int32_t low, int32_t high);
double eb_read_double(eb_reader *reader, double low, double high);
const char *eb_read_text(eb_reader *reader);

void eb_fill_table(eb_reader *reader, eb_table table, float low, float high);

/* Read a table into memory of its own. */
const float *eb_read_table(eb_reader *reader, int32_t count, float low, float high);

/* Return the wavetables of eb_cycles. */
const float *eb_read_waves(eb_reader *reader, const eb_pack *pack);

/* Fill a pack, which must be cleared, from the sections that the reader has. */
void eb_read_sections(eb_reader *reader, eb_pack *pack);

#endif
