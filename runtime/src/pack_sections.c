/* The sections of a pack file, as player/pack_file/encoding.py writes them. */

#include "adpcm.h"
#include "maths.h"
#include "pack_reader.h"

enum {
    MAX_SAMPLES = 1 << 28,
    MAX_ROWS = 640,
    MAX_GRAINS = 1 << 16,
    MAX_OVERLAYS = 10000,
    MAX_POP_RATES = 256,
    MAX_CABINS = 64,
    MAX_EXHAUSTS = 64,
    MAX_ROAD_SPEEDS = 1024,
    GRAIN_BYTES = 18,
    PLAIN_BITS = 16
};

/* The decoded samples that no sound has taken yet. */
typedef struct {
    int16_t *next; /* NULL in the first pass */
    int64_t left;
} stream;

static stream read_stream(eb_reader *reader) {
    int32_t bits = eb_read_count(reader, 2, PLAIN_BITS), count = eb_read_count(reader, 0, MAX_SAMPLES);
    int32_t groups = (count + EB_ADPCM_GROUP - 1) / EB_ADPCM_GROUP, is_plain = bits == PLAIN_BITS;
    size_t group_bytes = eb_adpcm_group_bytes((uint32_t)bits);
    const uint8_t *bytes = eb_read_bytes(reader, is_plain ? 2 * (uint64_t)count : (uint64_t)groups * group_bytes);
    int16_t *samples = EB_TAKE(&reader->arena, int16_t, is_plain ? count : groups * EB_ADPCM_GROUP);
    if (!eb_require(reader, is_plain || bits <= 8) || !bytes || !samples) return (stream){NULL, count};
    for (size_t at = 0; is_plain && at < (size_t)count; at++)
        samples[at] = (int16_t)(bytes[2 * at] | bytes[2 * at + 1] << 8);
    for (size_t at = 0; !is_plain && at < (size_t)groups; at++)
        eb_adpcm_decode(bytes + at * group_bytes, bits, samples + at * EB_ADPCM_GROUP);
    return (stream){samples, count};
}

static void read_sound(eb_reader *reader, stream *from, int32_t channels, int loops, eb_sound *sound) {
    int32_t frames = sound->frames = eb_read_count(reader, 1, MAX_SAMPLES);
    sound->channels = channels;
    for (int32_t channel = 0; channel < channels; channel++) {
        sound->gain[channel] = (float)eb_read_double(reader, 0, 1);
        if (!eb_require(reader, (from->left -= frames + 2 * EB_MARGIN_FRAMES) >= 0) || !from->next) continue;
        int16_t *samples = from->next + EB_MARGIN_FRAMES;
        for (int32_t at = 0; at < EB_MARGIN_FRAMES; at++) {
            samples[frames + at] = loops ? samples[at] : 0;
            samples[-1 - at] = loops ? samples[frames - 1 - at] : 0;
        }
        sound->samples[channel] = samples;
        from->next = samples + frames + EB_MARGIN_FRAMES;
    }
}

static void read_info(eb_reader *reader, eb_pack *pack) {
    pack->name = eb_read_text(reader);
    pack->author = eb_read_text(reader);
    pack->licence = eb_read_text(reader);
    pack->rate_hz = eb_read_double(reader, 8000, 384000);
    pack->info.low_rpm = eb_read_double(reader, 100, 40000);
    pack->info.high_rpm = eb_read_double(reader, pack->info.low_rpm, 40000);
    pack->microphone_count = eb_read_count(reader, 1, EB_MAX_MICROPHONES);
    for (eb_microphone *each = pack->microphones; each < pack->microphones + pack->microphone_count; each++) {
        each->name = eb_read_text(reader);
        each->channels = eb_read_count(reader, 1, 2);
        each->gain = (float)eb_read_double(reader, 0, 1);
        pack->outputs = eb_imax(pack->outputs, each->channels);
        pack->cycles.residual.channels += each->channels;
    }
}

static void read_grains(eb_reader *reader, int32_t frames, eb_layer *layer) {
    layer->count = eb_read_count(reader, 1, MAX_GRAINS);
    const uint8_t *bytes = eb_read_bytes(reader, (uint64_t)layer->count * GRAIN_BYTES);
    eb_grain *grains = EB_TAKE(&reader->arena, eb_grain, layer->count);
    layer->grains = grains;
    for (int32_t at = 0; bytes && grains && at < layer->count; at++, bytes += GRAIN_BYTES) {
        eb_grain grain = {eb_u32_at(bytes) / 1e5, eb_u32_at(bytes + 4) / 100.0, eb_u32_at(bytes + 8) / 100.0,
                          (int32_t)eb_u32_at(bytes + 12) / 1e5, (bytes[16] | bytes[17] << 8) / 100.0};
        eb_require(reader, grain.speed <= 11 && (at == 0 || grain.speed >= grains[at - 1].speed));
        eb_require(reader, grain.length >= 1 && grain.length <= EB_MAX_GRAIN_FRAMES && eb_abs(grain.bend) <= 0.5);
        eb_require(reader, grain.start + grain.length * 1.2 * (1 - 0.2 * grain.bend) <= frames);
        grains[at] = grain;
    }
}

static void read_edge(eb_reader *reader, eb_edge *edge) {
    edge->rpm = eb_read_double(reader, 100, 40000);
    edge->count = eb_read_count(reader, 1, EB_MAX_MARKS);
    for (int32_t at = 0; at < edge->count; at++) {
        edge->marks[at] = eb_read_double(reader, 0, 1);
        eb_require(reader, edge->marks[at] < 1 && (at == 0 || edge->marks[at] > edge->marks[at - 1]));
    }
}

static void read_cycles(eb_reader *reader, stream *residual, eb_pack *pack) {
    eb_cycles *cycles = &pack->cycles;
    read_sound(reader, residual, cycles->residual.channels, 0, &cycles->residual);
    cycles->layer_count = eb_read_count(reader, 1, EB_MAX_LAYERS);
    for (int32_t at = 0; at < cycles->layer_count; at++) {
        cycles->layers[at].load = (float)eb_read_double(reader, 0, 1);
        eb_require(reader, at == 0 || cycles->layers[at].load > cycles->layers[at - 1].load);
        read_grains(reader, cycles->residual.frames, &cycles->layers[at]);
    }
    read_edge(reader, &cycles->low);
    read_edge(reader, &cycles->high);
    eb_require(reader, cycles->low.rpm < cycles->high.rpm);
    cycles->first_speed = eb_read_double(reader, 0, 11);
    cycles->rows = eb_read_count(reader, 1, MAX_ROWS);
    cycles->waves = eb_read_waves(reader, pack);
    cycles->weights = eb_read_table(reader, cycles->rows * cycles->layer_count * cycles->layer_count, 0, EB_LARGE);
}

static void read_tones(eb_reader *reader, eb_pack *pack) {
    pack->tone_count = eb_read_count(reader, 0, EB_MAX_TONES);
    for (eb_tone *tone = pack->tones; tone < pack->tones + pack->tone_count; tone++) {
        tone->kind = eb_read_count(reader, 0, 1);
        tone->rise_s = eb_read_double(reader, 0, 10);
        tone->fall_s = eb_read_double(reader, 0, 10);
        tone->exponent = eb_read_double(reader, 0.5, 3);
        tone->hz = eb_read_table(reader, EB_RPM_KNOTS * EB_LOAD_KNOTS, 0, 100000);
        tone->phasors =
            eb_read_table(reader, pack->microphone_count * EB_HZ_KNOTS * EB_LOAD_KNOTS * 2, -EB_LARGE, EB_LARGE);
    }
}

static void read_matched_clips(eb_reader *reader, stream *clips, int32_t channels, eb_matched_clips *kind) {
    kind->amount = eb_read_double(reader, 0, 4);
    kind->count = eb_read_count(reader, 0, EB_MAX_MATCHED_CLIPS);
    for (eb_matched_clip *clip = kind->clips; clip < kind->clips + kind->count; clip++) {
        read_sound(reader, clips, channels, 0, &clip->sound);
        clip->count = eb_read_count(reader, 1, EB_MAX_HANDOVERS);
        for (eb_handover *each = clip->handovers; each < clip->handovers + clip->count; each++) {
            each->at_s = eb_read_double(reader, 0, 20);
            each->length_s = eb_read_double(reader, 0, 20);
            each->rpm = eb_read_double(reader, 100, EB_FASTEST_RPM);
            each->end_rpm = eb_read_double(reader, 100, EB_FASTEST_RPM);
            each->load = eb_read_double(reader, 0, 1);
            each->phase = eb_read_double(reader, 0, 1);
            each->correlation = eb_read_double(reader, 0, 1);
            each->gain = eb_read_double(reader, 0, 100);
        }
    }
}

static void read_overlays(eb_reader *reader, stream *clips, int32_t channels, eb_overlays *kind) {
    kind->amount = eb_read_double(reader, 0, 4);
    kind->count = eb_read_count(reader, 0, MAX_OVERLAYS);
    eb_overlay *overlays = EB_TAKE(&reader->arena, eb_overlay, kind->count), overlay = {.rpm = EB_SLOWEST_RPM};
    kind->overlays = overlays;
    for (int32_t at = 0; at < kind->count; at++) {
        read_sound(reader, clips, channels, 0, &overlay.sound);
        overlay.rpm = eb_read_double(reader, overlay.rpm, EB_FASTEST_RPM);
        overlay.since_lift_s = eb_read_double(reader, 0, EB_LARGE);
        if (overlays) overlays[at] = overlay;
    }
}

static void read_events(eb_reader *reader, stream *clips, int32_t channels, eb_events *events) {
    read_matched_clips(reader, clips, channels, &events->starts);
    read_matched_clips(reader, clips, channels, &events->stops);
    read_overlays(reader, clips, channels, &events->pops);
    read_overlays(reader, clips, channels, &events->bangs);
    read_overlays(reader, clips, channels, &events->blow_offs);
    events->limiter_amount = eb_read_double(reader, 0, 4);
    events->bounce_loop_count = eb_read_count(reader, 0, EB_MAX_BOUNCE_LOOPS);
    for (int32_t at = 0; at < events->bounce_loop_count; at++) {
        read_sound(reader, clips, channels, 1, &events->bounce_loops[at].sound);
        events->bounce_loops[at].rpm = eb_read_double(reader, EB_SLOWEST_RPM, EB_FASTEST_RPM);
    }
    events->pop_times = eb_read_count(reader, 0, MAX_POP_RATES);
    events->pops_by_time = eb_read_table(reader, events->pop_times, 0, EB_LARGE);
    events->pop_speeds = eb_read_count(reader, 0, MAX_POP_RATES);
    events->pops_by_speed = eb_read_table(reader, events->pop_speeds, 0, EB_LARGE);
    events->idle_rpm = eb_read_double(reader, 100, EB_FASTEST_RPM);
    events->shift_depth = eb_read_double(reader, 0, 1);
    events->boost_rpm = eb_read_double(reader, 0, EB_FASTEST_RPM);
    events->blow_off_delay_s = eb_read_double(reader, 0, 20);
}

static void read_shape(eb_reader *reader, int32_t rows, eb_shape *shape) {
    shape->tilt_db = eb_read_double(reader, -6, 6);
    shape->gain = (float)eb_read_double(reader, 0, 100);
    if (eb_read_count(reader, 0, 1)) shape->losses = eb_read_table(reader, rows * EB_SHAPE_LOADS, 1e-6f, EB_LARGE);
    int32_t narrow = eb_read_count(reader, 0, 2);
    if (narrow == 1) shape->narrow_losses = eb_read_table(reader, rows * EB_SHAPE_LOADS, 1e-6f, EB_LARGE);
    if (narrow == 2) shape->narrow_losses = shape->losses;
}

static eb_cabin read_cabin(eb_reader *reader) {
    eb_cabin cabin = {.name = eb_read_text(reader)};
    cabin.rate_hz = eb_read_double(reader, 8000, 384000);
    cabin.ears = eb_read_count(reader, 1, 2);
    cabin.sources = eb_read_count(reader, 1, 2);
    cabin.frames = eb_read_count(reader, 1, (int32_t)(2 * cabin.rate_hz));
    cabin.taps = eb_read_table(reader, cabin.ears * cabin.sources * cabin.frames, -EB_LARGE, EB_LARGE);
    if (eb_read_count(reader, 0, cabin.ears * cabin.sources == 1))
        cabin.exhaust_path = eb_read_table(reader, cabin.frames, -EB_LARGE, EB_LARGE);
    return cabin;
}

static eb_exhaust read_exhaust(eb_reader *reader, const char *name) {
    eb_exhaust exhaust = {.name = name, .exists = 1};
    double most = 0;
    for (eb_resonator *each = exhaust.resonators; each < exhaust.resonators + 3; each++) {
        each->length_m = eb_read_double(reader, 0.3, 6);
        each->amount = eb_read_double(reader, -1, 1);
        each->dulling = eb_read_double(reader, 4, 40);
        most = eb_max(most, eb_abs(each->amount));
    }
    eb_require(reader, most >= 0.01); /* tuning divides by an amount */
    return exhaust;
}

static void read_paths(eb_reader *reader, eb_pack *pack) {
    eb_paths *paths = &pack->paths;
    paths->cabin_count = 1 + eb_read_count(reader, 0, MAX_CABINS);
    eb_cabin *cabins = EB_TAKE(&reader->arena, eb_cabin, paths->cabin_count);
    for (int32_t at = 0; at < paths->cabin_count; at++) {
        eb_cabin cabin = at ? read_cabin(reader) : (eb_cabin){"none", NULL, NULL, 1, 1, 1, pack->rate_hz};
        if (cabins) cabins[at] = cabin;
    }
    eb_exhaust own = eb_read_count(reader, 0, 1) ? read_exhaust(reader, "own") : (eb_exhaust){.name = "own"};
    paths->fallback = read_exhaust(reader, "");
    paths->exhaust_count = 1 + eb_read_count(reader, 0, MAX_EXHAUSTS);
    eb_exhaust *exhausts = EB_TAKE(&reader->arena, eb_exhaust, paths->exhaust_count);
    for (int32_t at = 0; at < paths->exhaust_count; at++) {
        eb_exhaust exhaust = at ? read_exhaust(reader, eb_read_text(reader)) : own;
        if (exhausts) exhausts[at] = exhaust;
    }
    paths->cabins = cabins;
    paths->exhausts = exhausts;
    paths->cabin = eb_read_count(reader, 0, paths->cabin_count - 1);
    paths->exhaust = eb_read_count(reader, 0, paths->exhaust_count - 1);
    paths->pipe_m = eb_read_double(reader, -1, 6);
    paths->amount = eb_read_double(reader, -1, 1);
    eb_require(reader, paths->pipe_m < 0 || paths->pipe_m >= 0.3);
    paths->spectrum = eb_read_table(reader, pack->outputs * pack->outputs * EB_SPECTRUM_BINS * 2, -EB_LARGE, EB_LARGE);
    pack->info.channels = eb_imax(pack->outputs, cabins ? cabins[paths->cabin].ears : 1);
}

static void read_road(eb_reader *reader, stream *clips, eb_road_sounds *road) {
    int32_t recorded = eb_read_count(reader, 0, EB_MAX_ROAD_LOOPS);
    for (int32_t at = 0; at < recorded; at++)
        read_sound(reader, clips, eb_read_count(reader, 1, 2), 1, &road->loops[at]);
    road->count = recorded ? recorded : 2;
    if (!recorded) road->spectra_db = eb_read_table(reader, road->count * EB_ROAD_BANDS, -100, 100);
    road->step_kmh = eb_read_double(reader, 0.1, 1000);
    road->speeds = eb_read_count(reader, 2, MAX_ROAD_SPEEDS);
    road->gains = eb_read_table(reader, road->count * road->speeds, 0, EB_LARGE);
    int32_t channels = eb_read_count(reader, 0, 2);
    if (!channels) return;
    eb_sound stand_in, *starter = EB_TAKE(&reader->arena, eb_sound, 1);
    read_sound(reader, clips, channels, 0, starter ? starter : &stand_in);
    road->starter = starter;
}

static void read_vehicle(eb_reader *reader, eb_info *info, eb_drivetrain *drivetrain) {
    info->idle_rpm = eb_read_double(reader, 100, 40000);
    info->limit_rpm = eb_read_double(reader, info->idle_rpm, 40000);
    eb_require(reader, info->idle_rpm < info->limit_rpm);
    drivetrain->caught_rpm = eb_read_double(reader, info->idle_rpm, info->limit_rpm);
    drivetrain->inertia = eb_read_double(reader, 0.25, 4);
    drivetrain->start_s = eb_read_double(reader, 0.001, 20);
    info->gears = eb_read_count(reader, 1, EB_MAX_GEARS);
    for (int32_t gear = 1; gear <= info->gears; gear++) drivetrain->ratios[gear] = eb_read_double(reader, 0.001, 1000);
}

/* Confine the reader to the next section with this tag, and return it. Other sections are from later releases. */
static eb_reader *enter(eb_reader *reader, eb_reader *file, const char *tag) {
    reader->at = reader->end;
    for (const uint8_t *head; (head = eb_read_bytes(file, 8));) {
        uint64_t count = eb_u32_at(head + 4);
        if (!eb_read_bytes(file, (count + 7) / 8 * 8)) break;
        if (eb_u32_at(head) != eb_u32_at((const uint8_t *)tag)) continue;
        reader->at = head + 8;
        reader->end = reader->at + count;
        break;
    }
    return reader;
}

void eb_read_sections(eb_reader *reader, eb_pack *pack) {
    eb_reader file = *reader;
    stream residual = read_stream(enter(reader, &file, "RESI"));
    stream clips = read_stream(enter(reader, &file, "CLIP"));
    read_info(enter(reader, &file, "INFO"), pack);
    read_cycles(enter(reader, &file, "CYCL"), &residual, pack);
    read_tones(enter(reader, &file, "TONE"), pack);
    read_events(enter(reader, &file, "EVNT"), &clips, pack->cycles.residual.channels, &pack->events);
    read_shape(enter(reader, &file, "SHAP"), pack->cycles.rows, &pack->shape);
    read_paths(enter(reader, &file, "ACOU"), pack);
    read_road(enter(reader, &file, "ROAD"), &clips, &pack->road);
    read_vehicle(enter(reader, &file, "VEHI"), &pack->info, &pack->drivetrain);
}
