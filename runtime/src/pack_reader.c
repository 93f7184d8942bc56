#include "pack_reader.h"

#include "maths.h"
#include "simd.h"

enum { MAX_TEXT_BYTES = 65535, BLOCK = 8, WIDEST = 26 };
static const uint8_t WIDTHS[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 16, 20, WIDEST};

const uint8_t *eb_read_bytes(eb_reader *reader, uint64_t count) {
    if (!eb_require(reader, count <= (uint64_t)(reader->end - reader->at))) return NULL;
    reader->at += count;
    return reader->at - count;
}

int32_t eb_read_count(eb_reader *reader, int32_t low, int32_t high) {
    const uint8_t *bytes = eb_read_bytes(reader, 4);
    int64_t count = bytes ? (int64_t)eb_u32_at(bytes) : low;
    return eb_require(reader, count >= low && count <= high) ? (int32_t)count : low;
}

double eb_read_double(eb_reader *reader, double low, double high) {
    const uint8_t *bytes = eb_read_bytes(reader, 8);
    union {
        uint64_t bits;
        double value;
    } number = {bytes ? eb_u64_at(bytes) : 0};
    return eb_require(reader, number.value >= low && number.value <= high) ? number.value : low;
}

static float float_at(const uint8_t *bytes) {
    union {
        uint32_t bits;
        float value;
    } number = {eb_u32_at(bytes)};
    return number.value;
}

/* Return whether the bytes are UTF-8 in its shortest form, with no surrogate and no NUL. */
static int is_text(const uint8_t *bytes, int32_t count) {
    static const uint32_t LOWEST[] = {1, 0x80, 0x800, 0x10000};
    for (int32_t at = 0; at < count;) {
        uint32_t lead = bytes[at++], more = (uint32_t)((lead >= 0xC0) + (lead >= 0xE0) + (lead >= 0xF0));
        uint32_t point = lead & (0x7Fu >> more);
        if ((lead & 0xC0) == 0x80 || (int32_t)more > count - at) return 0;
        for (uint32_t each = 0; each < more; each++) {
            if ((bytes[at] & 0xC0) != 0x80) return 0;
            point = point << 6 | (bytes[at++] & 0x3Fu);
        }
        if (point < LOWEST[more] || point > 0x10FFFF || (point >= 0xD800 && point <= 0xDFFF)) return 0;
    }
    return 1;
}

const char *eb_read_text(eb_reader *reader) {
    int32_t count = eb_read_count(reader, 0, MAX_TEXT_BYTES);
    const uint8_t *bytes = eb_read_bytes(reader, (uint64_t)count);
    char *text = EB_TAKE(&reader->arena, char, count + 1);
    if (!text || !bytes) return NULL;
    eb_require(reader, is_text(bytes, count));
    for (int32_t at = 0; at < count; at++) text[at] = (char)bytes[at];
    text[count] = 0;
    return text;
}

static float *line_of(eb_table table, int32_t line) { return table.first + (size_t)line * (size_t)table.pitch; }

EB_INLINE void unpack_block(const uint8_t *bytes, uint32_t width, float *out) {
    uint32_t mask = (1u << width) - 1;
    for (uint32_t at = 0, bit = 0; at < BLOCK; at++, bit += width) {
        uint32_t zigzag = eb_u32_at(bytes + bit / 8) >> bit % 8 & mask;
        out[at] = (float)((int32_t)(zigzag >> 1) ^ -(int32_t)(zigzag & 1));
    }
}

/* Return whether the bytes held all blocks. The last block may reach past the table, into the arena's padding. */
static int unpack(const uint8_t *codes, size_t count, eb_table table) {
    size_t blocks = ((size_t)table.lines * (size_t)table.width + BLOCK - 1) / BLOCK, used = (blocks + 1) / 2, block = 0;
    if (used > count) return 0;
    for (int32_t line = 0; line < table.lines; line++) {
        for (int32_t at = 0; at < table.width; at += BLOCK, block++) {
            uint32_t width = WIDTHS[codes[block / 2] >> block % 2 * 4 & 15];
            const uint8_t *bytes = codes + used;
            uint8_t padded[WIDEST + 4];
            if (width + 4 > count - used) { /* four bytes are read at once */
                if (width > count - used) return 0;
                for (uint32_t each = 0; each < sizeof padded; each++) padded[each] = each < width ? bytes[each] : 0;
                bytes = padded;
            }
            unpack_block(bytes, width, line_of(table, line) + at);
            used += width;
        }
    }
    return used == count;
}

static void undo_differences(eb_table table, int32_t lag) {
    if (table.lines == 1) {
        for (int32_t at = lag; at < table.width; at++) table.first[at] += table.first[at - lag];
        return;
    }
    for (int32_t back = lag / table.width, line = back; line < table.lines; line++) {
        float *own = line_of(table, line), *before = line_of(table, line - back);
        for (int32_t at = 0; at < table.width; at += EB_LANES)
            v_store(own + at, v_add(v_load(own + at), v_load(before + at)));
    }
}

/* Turn the integers into values, and return whether all of those are in range. None can be NaN. */
static int expand(eb_table table, float step, int32_t power, float low, float high) {
    vfloat lowest = v_set(low), highest = v_set(high);
    for (int32_t line = 0; line < table.lines; line++) {
        float *own = line_of(table, line);
        for (int32_t at = table.width; at % EB_LANES; at++) own[at] = own[0];
        for (int32_t at = 0; at < table.width; at += EB_LANES) {
            vfloat value = v_mul(v_load(own + at), v_set(step));
            if (power > 1) value = v_mul(value, v_abs(value));
            if (power > 2) value = v_mul(value, v_abs(value));
            v_store(own + at, value);
            lowest = v_min(lowest, value);
            highest = v_max(highest, value);
        }
    }
    return !v_any_over(v_set(low), lowest) && !v_any_over(highest, v_set(high));
}

static void fill_plain(eb_reader *reader, eb_table table, float low, float high) {
    const uint8_t *bytes = eb_read_bytes(reader, 4 * (uint64_t)table.lines * (uint64_t)table.width);
    for (int32_t line = 0; bytes && table.first && line < table.lines; line++) {
        for (int32_t at = 0; at < table.width; at++, bytes += 4) {
            float value = line_of(table, line)[at] = float_at(bytes);
            eb_require(reader, value >= low && value <= high);
        }
    }
}

void eb_fill_table(eb_reader *reader, eb_table table, float low, float high) {
    const uint8_t *power = eb_read_bytes(reader, 1);
    if (!power || !*power) {
        fill_plain(reader, table, low, high);
        return;
    }
    const uint8_t *head = eb_read_bytes(reader, 8);
    size_t count = (size_t)eb_read_count(reader, 0, INT32_MAX);
    const uint8_t *bytes = eb_read_bytes(reader, count);
    if (!head || !bytes) return;
    float step = float_at(head);
    int32_t lags[] = {head[4] | head[5] << 8, head[6] | head[7] << 8}, unit = table.lines > 1 ? table.width : 1;
    eb_require(reader, (*power == 1 || *power == 2 || *power == 4) && step > 0 && step <= EB_LARGE);
    eb_require(reader, lags[0] % unit == 0 && lags[1] % unit == 0);
    /* This bounds the memory that a small file can ask for. */
    eb_require(reader, (uint64_t)table.lines * (uint64_t)table.width <= 2 * BLOCK * (uint64_t)count);
    if (!table.first || !eb_require(reader, unpack(bytes, count, table))) return;
    for (int32_t at = 0; at < 2; at++) {
        if (lags[at]) undo_differences(table, lags[at]);
    }
    eb_require(reader, expand(table, step, *power, low, high));
}

const float *eb_read_table(eb_reader *reader, int32_t count, float low, float high) {
    float *values = EB_TAKE(&reader->arena, float, count);
    eb_fill_table(reader, (eb_table){values, 1, count, 0}, low, high);
    return values;
}
