/* Loading a pack, and asking about it. */

#include "pack_reader.h"

enum { HEADER_BYTES = 32, VERSION = 1, MAX_MEMORY_BYTES = 1 << 30 };

const char *eb_status_text(eb_status status) {
    switch (status) {
    case EB_OK:
        return "The pack is good.";
    case EB_NOT_A_PACK:
        return "This file is not a pack. Make one with: enginebank export car.bank --format pack";
    case EB_NEWER_VERSION:
        return "This pack has a newer format. Use the player of the enginebank that exported it.";
    case EB_DAMAGED:
        return "This pack is damaged or cut short. Copy it again as a binary file, or export it again.";
    case EB_NO_MEMORY:
        return "The pack's memory is missing, misaligned or too small. Allocate as much as eb_pack_bytes asks for.";
    }
    return "This is no status of enginebank's. Pass one that eb_pack_bytes or eb_pack_load returned.";
}

static int has_its_checksum(const uint8_t *file, size_t bytes) {
    uint64_t sum = 0, sum_of_sums = 0;
    for (size_t at = HEADER_BYTES; at < bytes; at += 8) {
        sum_of_sums += sum += eb_u32_at(file + at);
        sum_of_sums += sum += eb_u32_at(file + at + 4);
    }
    return sum == eb_u64_at(file + 16) && sum_of_sums == eb_u64_at(file + 24);
}

static eb_status check_header(const uint8_t *file, size_t bytes) {
    if (!file || bytes < 8 || eb_u64_at(file) != eb_u64_at((const uint8_t *)"EngBPack")) return EB_NOT_A_PACK;
    if (bytes < HEADER_BYTES) return EB_DAMAGED;
    if (eb_u32_at(file + 8) > VERSION) return EB_NEWER_VERSION;
    return eb_u32_at(file + 8) == VERSION && eb_u32_at(file + 12) == bytes && bytes % 8 == 0 ? EB_OK : EB_DAMAGED;
}

/* Read the file into a pack at the start of the memory, or only measure it. Return the bytes, or 0 for damage. */
static size_t read_pack(const uint8_t *file, size_t file_bytes, void *memory, eb_pack *pack) {
    eb_reader reader = {file + HEADER_BYTES, file + file_bytes, 0, {memory, 0}};
    EB_TAKE(&reader.arena, eb_pack, 1);
    eb_clear(pack, sizeof *pack);
    eb_read_sections(&reader, pack);
    eb_kernels *kernels = EB_TAKE(&reader.arena, eb_kernels, 1);
    if (reader.is_damaged || reader.arena.used > MAX_MEMORY_BYTES) return 0;
    if (kernels) eb_kernels_init(kernels);
    pack->kernels = kernels;
    return (size_t)reader.arena.used;
}

eb_status eb_pack_bytes(const void *file, size_t file_bytes, size_t *bytes) {
    eb_pack stand_in;
    eb_status status = check_header(file, file_bytes);
    *bytes = status == EB_OK ? read_pack(file, file_bytes, NULL, &stand_in) : 0;
    return status == EB_OK && !*bytes ? EB_DAMAGED : status;
}

eb_status eb_pack_load(const void *file, size_t file_bytes, void *memory, size_t bytes, const eb_pack **pack) {
    size_t needed;
    eb_status status = eb_pack_bytes(file, file_bytes, &needed);
    *pack = NULL;
    if (status != EB_OK) return status;
    if (!has_its_checksum(file, file_bytes)) return EB_DAMAGED;
    if (!eb_memory_fits(memory, bytes, needed)) return EB_NO_MEMORY;
    if (!read_pack(file, file_bytes, memory, memory)) return EB_DAMAGED;
    *pack = memory;
    return EB_OK;
}

const eb_info *eb_pack_info(const eb_pack *pack) { return &pack->info; }

const char *eb_pack_text(const eb_pack *pack, eb_text kind, int32_t number) {
    if (number < 0) return NULL;
    switch (kind) {
    case EB_NAME:
        return number ? NULL : pack->name;
    case EB_AUTHOR:
        return number ? NULL : pack->author;
    case EB_LICENCE:
        return number ? NULL : pack->licence;
    case EB_MICROPHONE:
        return number < pack->microphone_count ? pack->microphones[number].name : NULL;
    case EB_CABIN:
        return number < pack->paths.cabin_count ? pack->paths.cabins[number].name : NULL;
    case EB_EXHAUST:
        return number < pack->paths.exhaust_count ? pack->paths.exhausts[number].name : NULL;
    }
    return NULL;
}

static int are_same(const char *one, const char *other) {
    while (*one && *one == *other) one++, other++;
    return *one == *other;
}

int32_t eb_pack_find(const eb_pack *pack, eb_text kind, const char *name) {
    const char *text;
    for (int32_t number = 0; name && (text = eb_pack_text(pack, kind, number)); number++) {
        if (are_same(text, name)) return number;
    }
    return -1;
}
