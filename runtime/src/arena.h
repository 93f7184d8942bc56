/* Hands out parts of the caller's memory. An arena without memory only counts, so one function can both
 * measure an object and lay it out. */

#ifndef EB_ARENA_H
#define EB_ARENA_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    unsigned char *memory; /* or NULL */
    uint64_t used;         /* 64 bits wide, so that no sum of sizes overflows on a 32-bit processor */
} eb_arena;

/* Return room for `count` things, or NULL if the arena only counts. The room is not cleared. */
static inline void *eb_take(eb_arena *arena, uint64_t count, size_t size) {
    uint64_t first = arena->used;
    arena->used += (count * size + 63) & ~(uint64_t)63; /* whole cache lines */
    return arena->memory ? arena->memory + first : NULL;
}

#define EB_TAKE(arena, type, count) ((type *)eb_take(arena, (uint64_t)(count), sizeof(type)))

/* Return whether the caller's memory can hold an object of `needed` bytes. */
static inline int eb_memory_fits(const void *memory, size_t bytes, size_t needed) {
    return memory && (uintptr_t)memory % sizeof(double) == 0 && needed && bytes >= needed;
}

static inline void eb_clear(void *memory, size_t bytes) {
    for (size_t at = 0; at < bytes; at++) ((unsigned char *)memory)[at] = 0;
}

#endif
