/* A fuzzer of the runtime: it alters packs, mends their checksums, and plays each one that loads.
 *
 *     fuzz FIRST_SEED COUNT PACK...
 *
 * Build it with the sanitisers, and with every source but pack_sections.c, as test_fuzz.py does. It prints each
 * mutant's seed before it tries it, so the last line of a crash tells how to repeat it.
 */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../../runtime/src/pack_reader.h"

/* ---- Blind changes would nearly all fall in the sound. So watch the loader, and aim at the fields it reads. ---- */

typedef enum { COUNT, DOUBLE, TABLE, BYTES, KINDS } field_kind;

typedef struct {
    field_kind kind;
    size_t offset, size;
    double low, high;
} field;

enum { MAX_FIELDS = 4096, MAX_PACKS = 32, HEADER_BYTES = 32 };

typedef struct {
    uint8_t *bytes;
    size_t size, field_count;
    field fields[MAX_FIELDS];
} sample;

static sample *watched;

static void note(const eb_reader *reader, const uint8_t *first, field_kind kind, double low, double high) {
    if (!watched || watched->field_count == MAX_FIELDS || reader->at == first) return;
    watched->fields[watched->field_count++] =
        (field){kind, (size_t)(first - watched->bytes), (size_t)(reader->at - first), low, high};
}

#define WATCH(type, call, kind, low, high)                                                                             \
    const uint8_t *first = reader->at;                                                                                 \
    type result = call;                                                                                                \
    note(reader, first, kind, low, high);                                                                              \
    return result

static int32_t watch_count(eb_reader *reader, int32_t low, int32_t high) {
    WATCH(int32_t, eb_read_count(reader, low, high), COUNT, low, high);
}

static double watch_double(eb_reader *reader, double low, double high) {
    WATCH(double, eb_read_double(reader, low, high), DOUBLE, low, high);
}

static const float *watch_table(eb_reader *reader, int32_t count, float low, float high) {
    WATCH(const float *, eb_read_table(reader, count, low, high), TABLE, low, high);
}

static const uint8_t *watch_bytes(eb_reader *reader, uint64_t count) {
    WATCH(const uint8_t *, eb_read_bytes(reader, count), BYTES, 0, 0);
}

static const char *watch_text(eb_reader *reader) { WATCH(const char *, eb_read_text(reader), BYTES, 0, 0); }

static const float *watch_waves(eb_reader *reader, const eb_pack *pack) {
    WATCH(const float *, eb_read_waves(reader, pack), BYTES, 0, 0);
}

#define eb_read_count watch_count
#define eb_read_double watch_double
#define eb_read_table watch_table
#define eb_read_bytes watch_bytes
#define eb_read_text watch_text
#define eb_read_waves watch_waves
#include "../../runtime/src/pack_sections.c"

/* ---- Mutations. ---- */

static uint64_t state;

static uint32_t roll(void) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)((state ^ state >> 29) * 0xBF58476D1CE4E5B9u >> 32);
}

static size_t below(size_t count) { return roll() % count; }
static double between(double low, double high) { return low + (high - low) * (roll() / 4294967296.0); }
static double pick(const double *values, size_t count) { return values[below(count)]; }
#define PICK(...) pick((double[]){__VA_ARGS__}, sizeof (double[]){__VA_ARGS__} / sizeof(double))

static void put(uint8_t *at, uint64_t value, size_t size) {
    for (size_t each = 0; each < size; each++) at[each] = (uint8_t)(value >> 8 * each);
}

/* Mostly one of a field's limits, since those load, and are where the player is most likely to fail. */
static double wild_number(double low, double high) {
    if (below(8)) return PICK(low, high, nextafter(low, high), nextafter(high, low), between(low, high), low + 1e-9);
    return PICK(0, -1, low - 1, high + 1, 2 * high, 1e30, -1e30, NAN, INFINITY);
}

static void mutate_bytes(uint8_t *at, size_t size) {
    size_t first = below(below(2) && size > 16 ? 16 : size), count = below(4) ? 1 : 1 + below(size - first);
    for (int fill = (int)PICK(-1, -1, -1, 0, 0x7F, 0x80, 0xFF); count--; first++)
        at[first] = (uint8_t)(fill >= 0 ? (uint32_t)fill : below(2) ? roll() : at[first] ^ 1u << below(8));
}

static void mutate_table(uint8_t *at, const field *table) {
    float value = (float)wild_number(table->low, table->high);
    if (!at[0] && table->size >= 5) { /* plain floats: one of them, or all from one on */
        size_t first = below(2) * below(table->size / 4), stop = below(2) ? first + 1 : table->size / 4;
        for (; first < stop; first++) memcpy(at + 1 + 4 * first, &value, 4);
    } else if (table->size >= 13 && below(2)) {
        memcpy(&value, at + 1, 4);
        value *= (float)pow(10, between(-12, 5));
        memcpy(at + 1, &value, 4);
    } else if (table->size > 13 && below(2)) {
        mutate_bytes(at + 13, table->size - 13);
    } else {
        at[below(below(2) && table->size > 13 ? 13 : table->size)] = (uint8_t)(below(2) ? roll() : below(5));
    }
}

static void mutate(const sample *from, uint8_t *bytes) {
    field_kind kind =
        (field_kind)PICK(COUNT, COUNT, COUNT, DOUBLE, DOUBLE, DOUBLE, TABLE, TABLE, TABLE, BYTES, BYTES, BYTES, KINDS);
    const field *chosen;
    do chosen = &from->fields[below(from->field_count)];
    while ((chosen->kind != kind && kind != KINDS) || (kind == BYTES && chosen->size < 100 && below(4)));
    uint8_t *at = bytes + chosen->offset;
    double value = wild_number(chosen->low, chosen->high), count = eb_u32_at(at);
    switch (kind) {
    case COUNT:
        value =
            PICK(chosen->low, chosen->high, chosen->high + 1, count - 1, count + 1, floor(count / 2), 2 * count, -1);
        put(at, (uint64_t)(int64_t)value, 4);
        break;
    case DOUBLE:
        memcpy(at, &value, 8);
        break;
    case TABLE:
        mutate_table(at, chosen);
        break;
    case BYTES:
        mutate_bytes(at, chosen->size);
        break;
    case KINDS:
        bytes[below(from->size)] ^= (uint8_t)(1 << below(8));
    }
}

static void mend_header(uint8_t *bytes, size_t size) {
    uint64_t sum = 0, sum_of_sums = 0;
    if (size < HEADER_BYTES) return;
    for (size_t at = HEADER_BYTES; at + 4 <= size; at += 4) sum_of_sums += sum += eb_u32_at(bytes + at);
    put(bytes + 12, size, 4), put(bytes + 16, sum, 8), put(bytes + 24, sum_of_sums, 8);
}

/* ---- Playing. ---- */

static void check(int condition, const char *what) {
    if (condition) return;
    fprintf(stderr, "%s\n", what);
    abort();
}

/* Exactly so many bytes, so that the sanitiser sees any access past them. As floats they are NaN. */
static void *dirty(size_t size) {
    void *memory = malloc(size);
    check(memory != NULL, "There is no memory.");
    return memset(memory, 0xFF, size);
}

static size_t count_texts(const eb_pack *pack, eb_text kind) {
    int32_t count = 0;
    for (const char *text; (text = eb_pack_text(pack, kind, count)); count++)
        check(eb_pack_find(pack, kind, text) >= 0, "A name is not found.");
    return (size_t)count;
}

static void choose_acoustics(const eb_pack *pack, eb_setup *setup) {
    if (below(2)) setup->cabin = (int32_t)below(count_texts(pack, EB_CABIN));
    if (below(2)) setup->exhaust = (int32_t)below(count_texts(pack, EB_EXHAUST));
    if (!below(4)) setup->pipe_m = PICK(-1, 0.3, 6, between(0.3, 6));
    if (!below(4)) setup->amount = PICK(-1, 0, 1, between(0, 1));
}

static double wild_control(double high) {
    return below(5) ? PICK(high, between(0, high), 0) : PICK(NAN, INFINITY, -INFINITY, 1e300, -1, 1e-300, 10 * high);
}

/* `calm` is the mean number of blocks between two changes of a control. */
static void change_controls(eb_controls *controls, size_t calm) {
    if (!below(calm)) controls->rpm = below(2) ? wild_control(30000) : PICK(850, 3000, 5900, between(0, 7000));
    if (!below(calm)) controls->load = wild_control(1);
    if (!below(calm)) controls->speed_kmh = wild_control(700);
    if (!below(calm)) controls->gear = (int32_t)PICK(0, 1, 2, 3, -1, INT32_MAX, INT32_MIN);
    if (!below(calm)) controls->limiter = !below(3);
    if (!below(2 * calm)) controls->ignition_off = !below(3);
}

static void drive(eb_vehicle *vehicle, const eb_pack *pack, size_t calm) {
    if (!below(calm)) eb_vehicle_shift(vehicle, pack, (int32_t)PICK(1, 1, 1, -1, 0, INT32_MAX, INT32_MIN));
    if (!below(calm)) vehicle->inertia = wild_control(4), vehicle->automatic = (int32_t)below(2);
    if (!below(4 * calm)) vehicle->controls.ignition_off = !below(3);
    eb_vehicle_step(vehicle, pack, wild_control(0.1), wild_control(1));
    check(isfinite(vehicle->controls.rpm + vehicle->controls.load + vehicle->controls.speed_kmh), "The car is lost.");
}

static void render(eb_player *player, const eb_controls *controls, size_t frames, int32_t channels) {
    size_t count = frames * (size_t)channels;
    float *out = dirty(count * sizeof *out + !count);
    eb_player_render(player, controls, out, frames);
    for (size_t at = 0; at < count; at++) check(out[at] >= -1 && out[at] <= 1, "A sample is not within -1..1.");
    check(isfinite(eb_player_rpm(player)), "The RPM is not finite.");
    free(out);
}

static void play(const eb_pack *pack) {
    /* Low rates are the most frequent, because a start or a stop then ends within few frames. */
    double rate_hz = below(3) ? between(3000, 9000) : PICK(3000, 8000, 44100, 48000, 48000, between(3000, 96000));
    eb_setup setup = eb_default_setup(pack, below(40) ? rate_hz : PICK(768000, 384000), 1 + (int32_t)below(2));
    setup.seed = roll(), setup.narrow_range = (int32_t)below(2), setup.road = !below(4);
    choose_acoustics(pack, &setup);
    size_t size = eb_player_bytes(pack, &setup), calm = (size_t)PICK(1, 4, 16), is_driven = !below(4);
    check(size && size < 1 << 28, "A player's size is wrong.");
    void *memory = dirty(size), *spare = NULL;
    eb_player *player = eb_player_init(pack, &setup, memory, size);
    check(player && count_texts(pack, EB_NAME) == 1, "A pack that loaded does not play.");
    eb_controls controls = {3000, 1, 50, 1, (int32_t)below(2), 0};
    eb_vehicle vehicle;
    eb_vehicle_init(&vehicle, pack, controls.ignition_off);
    for (int block = 0; block < 80; block++) {
        if (is_driven) drive(&vehicle, pack, calm);
        else change_controls(&controls, calm);
        if (!below(2 * calm)) eb_player_mix(player, (int32_t)below(5) - 1, (float)PICK(0, 1, 100, 1e30, -1, NAN));
        if (!below(2 * calm)) eb_player_road(player, (float)PICK(0, 1, 100, INFINITY, NAN));
        if (!spare && !below(200)) {
            choose_acoustics(pack, &setup);
            spare = dirty(size = eb_acoustics_bytes(pack, &setup));
            check(eb_player_tune(player, eb_acoustics_init(pack, &setup, spare, size)), "Acoustics are refused.");
        }
        size_t frames = (size_t)PICK(0, 1, 3, 128, 256, 257, between(0, 1000));
        render(player, is_driven ? &vehicle.controls : &controls, frames, setup.channels);
    }
    free(spare), free(memory);
}

/* Return whether the file loaded. It is freed before the pack plays. */
static int load_and_play(uint8_t *file, size_t file_bytes) {
    size_t size;
    void *memory = NULL;
    const eb_pack *pack = NULL;
    if (eb_pack_bytes(file, file_bytes, &size) == EB_OK) {
        check(size <= 1000000 + 200 * file_bytes, "A small file asks for too much memory.");
        eb_status status = eb_pack_load(file, file_bytes, memory = dirty(size), size, &pack);
        check(status == (pack ? EB_OK : EB_DAMAGED), "The status is wrong.");
    }
    free(file);
    if (pack) play(pack);
    free(memory);
    return pack != NULL;
}

static void read_sample(const char *path, sample *into) {
    FILE *file = fopen(path, "rb");
    check(file && !fseek(file, 0, SEEK_END), "A pack cannot be read.");
    into->bytes = dirty(into->size = (size_t)ftell(file));
    rewind(file);
    check(fread(into->bytes, 1, into->size, file) == into->size && !fclose(file), "A pack cannot be read.");
    size_t size;
    watched = into;
    check(eb_pack_bytes(into->bytes, into->size, &size) == EB_OK, "A pack is damaged already.");
    watched = NULL;
}

int main(int count, char **arguments) {
    static sample samples[MAX_PACKS];
    check(count > 3 && count <= 3 + MAX_PACKS, "Usage: fuzz FIRST_SEED COUNT PACK...");
    for (int at = 3; at < count; at++) read_sample(arguments[at], &samples[at - 3]);
    long first = atol(arguments[1]), mutants = atol(arguments[2]), played = 0;
    for (long seed = first; seed < first + mutants; seed++) {
        printf("%ld\n", seed), fflush(stdout);
        state = (uint64_t)seed * 0x9E3779B97F4A7C15u;
        const sample *from = &samples[below((size_t)count - 3)];
        uint8_t *bytes = memcpy(dirty(from->size), from->bytes, from->size);
        for (int changes = (int)PICK(1, 1, 1, 1, 2, 2, 3, 8); changes; changes--) mutate(from, bytes);
        size_t size = below(30) ? from->size : 8 + 8 * below(from->size / 8);
        mend_header(bytes = realloc(bytes, size), size);
        played += load_and_play(bytes, size);
    }
    printf("%ld of %ld mutants loaded and played\n", played, mutants);
    return 0;
}
