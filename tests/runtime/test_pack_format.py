"""The pack's codec, tables and loader, against decoders that follow docs/pack-format.md."""

import ctypes
import struct
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt, welch

from enginebank.exports.compiler import FLAGS, RUNTIME
from player.pack_file.adpcm import encode_stream, stream_bytes
from player.pack_file.contents import pack_contents, with_microphones
from player.pack_file.encoding import LOSSLESS, Precision, encode, pack_size, with_header
from player.pack_file.tables import MAX_INTEGER, integer_table, quantised_table
from samplebank.acoustics.cabin import Cabin
from samplebank.bank import RATE_HZ
from samplebank.microphones import Microphone
from tests.player import event_banks
from tests.player.banks import with_settings
from tests.runtime import native
from tests.runtime.native import CorePack, CorePlayer, LoadError, core
from tests.runtime.packs import eventful_contents, furnished_contents, with_clips
from tests.runtime.vectors import blocks_of, error_db, play
from tests.synthetic.stems import with_sound

GROUP = 15_360
DRIVE = [(0.2, 2950, 0.3, 1, 1, 0), (0.4, 3150, 1, 1, 1, 0), (0.1, 3100, 1, 2, 1, 0), (0.4, 3000, 0, 2, 1, 0)]


def decode_stream(data, bits):
    groups = np.frombuffer(data, np.uint8).reshape(-1, 736 + 1920 * bits)
    rows = groups[:, :-480].copy().view("<i2").reshape(len(groups), -1, 8).transpose(1, 0, 2)
    taps, history, words = np.split(rows.reshape(len(rows), -1).astype(np.int64), [8, 16])
    scales = groups[:, -480:].reshape(-1, 60, 8).transpose(1, 0, 2).reshape(60, -1).astype(np.int64) % 128
    scales = ((8 + scales % 8) << (scales // 8)) >> 4
    digits = (words[:, None] >> np.arange(15, -1, -1)[:, None] & 1).reshape(1920, bits, -1)
    codes = (digits << np.arange(bits)[::-1, None]).sum(axis=1) - (digits[:, 0] << bits)
    samples = list(history)
    for at, code in enumerate(codes):
        total = (taps * samples[:-9:-1]).sum(axis=0) + scales[at // 32] * (2 * code + 1 << 12 - bits) + 2048
        samples.append((total.astype(np.int32) >> 12).clip(-32768, 32767))
    return np.array(samples[8:], np.int16).T.ravel()


def decode_table(data, count):
    power, step, *lags, size = struct.unpack_from("<BfHHI", data)
    blocks, widths = -(-count // 8), [*range(13), 16, 20, 26]
    at, integers = 13 + (blocks + 1) // 2, []
    for block in range(blocks):
        width = widths[data[13 + block // 2] >> 4 * (block % 2) & 15]
        number, at = int.from_bytes(data[at : at + width], "little"), at + width
        zigzags = [number >> width * each & 2**width - 1 for each in range(8)]
        integers += [-(each + 1) // 2 if each % 2 else each // 2 for each in zigzags]
    assert at == len(data) == 13 + size
    for lag in filter(None, lags):
        for each in range(lag, count):
            integers[each] += integers[each - lag]
    return np.sign(integers[:count]) * np.abs(step * np.array(integers[:count])) ** power


def sections(file):
    found, at = {}, 32
    while at < len(file):
        tag, size = struct.unpack_from("<4sI", file, at)
        found[tag], at = file[at + 8 : at + 8 + size], at + 8 + size + -size % 8
    return found


def joined(parts):
    padded = (tag + struct.pack("<I", len(x)) + x + bytes(-len(x) % 8) for tag, x in parts.items())
    return with_header(b"".join(padded))


def snr_db(sound, decoded):
    return 10 * np.log10(np.square(sound * 1.0).sum() / np.square(decoded * 1.0 - sound).sum())


def dull_noise(corner_hz, order):
    noise = sosfilt(
        butter(order, corner_hz, fs=RATE_HZ, output="sos"), np.random.default_rng(0).normal(size=GROUP)
    )
    return np.rint(noise * 20_000 / np.abs(noise).max()).astype(np.int16)


def round_trip(sound, bits):
    data = encode_stream(sound, bits)
    assert len(data) == stream_bytes(len(sound), bits)
    return decode_stream(data, bits)[: len(sound)]


@pytest.mark.parametrize(("bits", "least_db"), [(2, 28), (3, 35), (5, 45)])
def test_the_codec_keeps_a_steep_spectrum(bits, least_db):
    """It falls by 12 dB an octave, so white noise at this level would drown the treble."""
    decoded = round_trip(sound := dull_noise(400, 2), bits)
    assert snr_db(sound, decoded) > least_db
    hz, powers = welch(np.array([sound, decoded], float), RATE_HZ, nperseg=1024)
    bands = np.add.reduceat(powers, hz.searchsorted(250 * 2 ** (np.arange(16) / 3)), axis=1)[:, :-1]
    assert np.abs(10 * np.log10(bands[1] / bands[0])).max() < 1


@pytest.mark.slow
def test_the_codec_stays_stable_on_hard_sounds():
    rng, time = np.random.default_rng(1), np.arange(GROUP)
    spliced = dull_noise(4000, 16) * np.where(time % 2500 < 1900, 1, -1)  # some clicks are at a frame's edge
    hard = [spliced, 32767 * np.sin(0.01 * time), np.where(time % 480 < 240, 32767, -32768)]
    hard += [
        rng.integers(-32768, 32768, GROUP),
        np.where(time % 1000 == 7, 30_000, 0),
        rng.normal(0, 4, GROUP),
    ]
    sounds = np.array([*hard, 0 * time, 0 * time]).astype(np.int16)
    decoded = round_trip(sounds.ravel(), 3).reshape(sounds.shape)
    least_db = 20, 45, 15, 14, 3, 10  # lone clicks do worst, as the quantiser has no level for 0
    assert np.greater(list(map(snr_db, sounds[:-2], decoded)), least_db).all()
    assert not decoded[-1].any()


@pytest.mark.slow
@pytest.mark.parametrize("options", [[], ["-DEB_NO_SIMD"]])
def test_c_decodes_any_bytes_as_specified(options, tmp_path):
    source, library = RUNTIME / "src" / "adpcm.c", tmp_path / "adpcm.so"
    subprocess.run(["cc", *FLAGS, *options, "-shared", "-fPIC", source, "-o", library], check=True)
    rng, samples = np.random.default_rng(2), np.zeros(GROUP, np.int16)
    for bits in range(2, 9):
        data = np.frombuffer(rng.bytes(stream_bytes(GROUP, bits)), np.uint8).copy()
        data[:128].view("<i2")[::2] //= 40  # every other lane is stable, and the rest overflow
        ctypes.CDLL(str(library)).eb_adpcm_decode(data.tobytes(), bits, ctypes.c_void_p(samples.ctypes.data))
        assert np.array_equal(samples, decode_stream(data.tobytes(), bits))


def test_integers_come_back_from_a_table():
    rng = np.random.default_rng(3)
    for count in (0, 1, 7, 8, 9, 17, *rng.integers(500, size=20)):
        sizes = np.repeat(MAX_INTEGER >> rng.integers(24, size=count), 20)[:count]
        integers, lags = rng.integers(-sizes, sizes + 1), tuple(rng.integers(12, size=2).tolist())
        assert np.array_equal(decode_table(integer_table(integers, 0.5, 1, [lags]), count), integers / 2)


def test_a_weight_stays_zero_or_over_it():
    weights = decode_table(quantised_table(np.array([0, 1e-9, 0.25, 1]), 200, 2), 4)
    assert weights[0] == 0 < weights[1]
    assert weights[2:] == pytest.approx([0.25, 1], rel=1e-3)


@pytest.fixture(scope="module")
def file(bank):
    return encode(furnished_contents(bank), Precision(3, 4, 1))


def sound_of(file, **setup):
    return play(CorePlayer(CorePack(file), **setup), blocks_of(DRIVE, RATE_HZ))


@pytest.mark.slow
def test_the_loader_decodes_the_residual(bank, file):
    residual = furnished_contents(bank).cycles.residual
    decoded = decode_stream(sections(file)[b"RESI"][8:], 3)[72 : 72 + residual.shape[1]]
    assert snr_db(residual[0], decoded) > 15
    assert decoded.tobytes() in CorePack(file).memory.tobytes()


@pytest.mark.slow
@pytest.mark.parametrize("make", [eventful_contents, furnished_contents])
def test_a_lossy_pack_sounds_as_a_lossless_one(bank, make):
    contents = make(bank)
    exact = sound_of(encode(contents, LOSSLESS))
    for precision, bar_db in ((Precision(16, 16, 1), -38), (Precision(4, 8, 4), -24)):
        file = encode(contents, precision)
        assert len(file) == pack_size(contents, precision)
        assert -80 < error_db(sound_of(file), exact, RATE_HZ) < bar_db


@pytest.mark.slow
def test_packs_of_single_microphones_add_up(bank):
    contents, setup = furnished_contents(bank), {"cabin": "none", "exhaust": "own", "pipe_m": -1}
    stems = [sound_of(encode(with_microphones(contents, x), LOSSLESS), **setup) for x in ([0, 2], [1])]
    assert error_db(sum(stems), sound_of(encode(contents, LOSSLESS), **setup), RATE_HZ) < -80


@pytest.mark.slow
def test_the_same_bank_gives_the_same_bytes(bank):
    car = event_banks.with_events(replace(bank, cycles=bank.cycles[::40]), pop=2)
    assert len({encode(pack_contents(replace(car)), Precision(2, 3, 1)) for _ in range(2)}) == 1


@pytest.mark.slow
def test_the_texts_and_the_defaults_are_kept(file):
    pack = CorePack(file)
    assert [pack.text(kind) for kind in (native.NAME, native.AUTHOR)] == ["Citroën 🚗", "A. Author"]
    assert [pack.text(native.MICROPHONE, at) for at in range(-1, 4)] == [
        None,
        "intake",
        "exhaust",
        "interior",
        None,
    ]
    setup = pack.setup()
    assert (pack.text(native.CABIN, setup.cabin), pack.text(native.EXHAUST, setup.exhaust)) == (
        "binaural",
        "sport",
    )
    assert (setup.pipe_m, setup.amount, pack.info.channels) == (1.5, -1, 2)
    assert core().eb_pack_find(pack.address, native.CABIN, b"bin") == -1


@pytest.mark.slow
def test_each_refusal_says_what_to_try(file):
    for data, advice in (
        (b"", "not a pack. Make one with"),
        (b"SQLite format 3\0" + file, "not a pack. Make one with"),
        (file[:8] + b"\2" + file[9:], "newer format. Use the player"),
        (file[:20], "cut short. Copy it again"),
        (file[:-8], "cut short. Copy it again"),
        (file.replace(b"\n", b"\r\n"), "as a binary file"),
    ):
        with pytest.raises(LoadError, match=advice):
            CorePack(data)
    size, memory, pack = ctypes.c_size_t(), native.dirty_memory(10**7), ctypes.c_void_p(1)
    core().eb_pack_bytes(file, len(file), ctypes.byref(size))
    for address, room in (
        (None, 10**7),
        (memory.ctypes.data + 1, 10**7),
        (memory.ctypes.data, size.value - 1),
    ):
        status = core().eb_pack_load(file, len(file), address, room, ctypes.byref(pack))
        assert b"Allocate as much as" in core().eb_status_text(status)
        assert not pack


@pytest.mark.slow
def test_any_changed_bit_is_noticed(file):
    rng = np.random.default_rng(4)
    for at in (*range(12, 48), *rng.integers(32, len(file), 60), len(file) - 1):
        with pytest.raises(LoadError, match="damaged"):
            CorePack(file[:at] + bytes([file[at] ^ 1 << rng.integers(8)]) + file[at + 1 :])


@pytest.mark.slow
def test_later_sections_and_fields_are_skipped(file):
    later = {b"NEXT": b"abc"} | {tag: data + b"more" for tag, data in sections(file).items()} | {b"LAST": b""}
    assert np.array_equal(sound_of(joined(later)), sound_of(file))
    for tag in sections(file):
        with pytest.raises(LoadError, match="damaged"):
            CorePack(joined({key: data for key, data in later.items() if key != tag}))


@pytest.mark.slow
def test_a_name_must_be_text(file):
    parts, rng = sections(file), np.random.default_rng(5)
    rest = parts[b"INFO"][4 + len("Citroën 🚗".encode()) :]
    odd = [0, 0x41, 0x80, 0x8F, 0x90, 0x9F, 0xA0, 0xBF, 0xC0, 0xC2, 0xE0, 0xED, 0xF0, 0xF4, 0xF5, 0xF8]
    names = [b"\xed\xa0\x80", b"\xe0\x9f\xbf", b"\xf4\x90\x80\x80", b"\xf8\x90\x80\x80", b"\xf4\x8f\xbf\xbf"]
    for name in (*names, *(bytes(rng.choice(odd, rng.integers(1, 4)).tolist()) for _ in range(60))):
        data = joined(parts | {b"INFO": struct.pack("<I", len(name)) + name + rest})
        if name == name.decode(errors="ignore").encode() and 0 not in name:
            assert CorePack(data).text(native.NAME) == name.decode()
        else:
            with pytest.raises(LoadError):
                CorePack(data)


def _nearly_equal_loads(bank):
    groups = tuple(replace(x, load=0.05 + (-1) ** at * 1e-12) for at, x in enumerate(bank.groups))
    return replace(bank, groups=groups)


def _eight_microphones(bank):
    sound = bank.samples[:].repeat(2, axis=1)
    return replace(bank, microphones=tuple(Microphone(f"m{at}", sound, -28 * at) for at in range(8)))


def _loud_events(bank):
    events = event_banks.start(), event_banks.stop(), event_banks.limiter(), *event_banks.overlays()
    odd = (
        replace(x, gain_db=200, pcm=x.pcm[:size], rpm=rpm)
        for x in events
        for size, rpm in ((1, 0), (999, 30_000))
    )
    return event_banks.with_events(bank, *odd)


def _long_cabin(bank):
    taps = np.random.default_rng(6).uniform(-1e6, 1e6, (2, 2, 2 * RATE_HZ)).astype(np.float32)
    return replace(bank, cabins=(Cabin("measured", taps, RATE_HZ),))


ODD_BANKS = {
    "silent": lambda x: with_settings(with_sound(x, 0 * x.samples[:]), pop=4, even_level=1),
    "one cycle": lambda x: replace(x, cycles=x.cycles[:1]),
    "equal loads": _nearly_equal_loads,
    "eight microphones": _eight_microphones,
    "10,000 events": lambda x: event_banks.with_events(
        x, *[event_banks.event("pop", np.ones(1) / 2, 0, 1e11)] * 10_000
    ),
    "loud events": _loud_events,
    "long cabin": _long_cabin,
    "44.1 kHz": lambda x: replace(x, rate_hz=44_100),
    "faint clips": lambda x: replace(x, clips=tuple(replace(y, gain_db=-200) for y in with_clips(x).clips)),
    "settings": lambda x: with_settings(x, idle_rpm=30_000, gear_ratios=(100, 0.1), tilt_db=6, range_db=0),
    "slow limiter": lambda x: with_settings(x, redline_rpm=200),
    "long name": lambda x: replace(x, name="\0é" * 40_000),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ODD_BANKS)
def test_any_bank_gives_a_pack_that_plays(bank, kind):
    contents = pack_contents(ODD_BANKS[kind](replace(bank, cycles=bank.cycles[len(bank.cycles) // 8 :: 100])))
    for precision in (LOSSLESS, Precision(16, 16, 8)):
        sound = sound_of(encode(contents, precision), rate_hz=8000, road=1, narrow_range=1)
        assert np.abs(sound).max() <= 1
