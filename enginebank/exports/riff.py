"""Write a WAV file, with its credits in an `INFO` chunk, and a loop's points in a `smpl` chunk."""

import struct

import numpy as np

from dsp.arrays import Array
from enginebank.credits import one_line
from player.seamless_loops import Loop
from samplebank.bank import FULL_SCALE, Bank

_PCM, _SAMPLE_BYTES = 1, 2  # 16 bits: more would need WAVE_FORMAT_EXTENSIBLE, which Godot cannot read
_UNITY_NOTE = 60  # middle C, the MIDI note at which a sampler leaves the pitch unchanged


def _chunk(name: bytes, content: bytes) -> bytes:
    return name + struct.pack("<I", len(content)) + content + b"\0" * (len(content) % 2)


def _sampler_chunk(rate_hz: int, first: int, stop: int) -> bytes:
    """Describe one endless forward loop. The chunk's end is inclusive."""
    header = (0, 0, round(1e9 / rate_hz), _UNITY_NOTE, 0, 0, 0, 1, 0)
    return _chunk(b"smpl", struct.pack("<15I", *header, 0, 0, first, stop - 1, 0, 0))


def _info_chunk(bank: Bank, comment: str) -> bytes:
    texts = {b"INAM": bank.name, b"IART": bank.author, b"ICOP": bank.licence, b"ICMT": comment}
    fields = (_chunk(tag, one_line(text).encode() + b"\0") for tag, text in texts.items() if text)
    return _chunk(b"LIST", b"INFO" + b"".join(fields))


def encode_sound(samples: Array, rate_hz: int, bank: Bank, comment: str, lead_in_s: float | None) -> bytes:
    """Encode [frame, channel]. A loop has so much silence before it, and a one-shot has None."""
    channels, first = samples.shape[1], round((lead_in_s or 0) * rate_hz)
    frame_bytes = channels * _SAMPLE_BYTES
    layout = struct.pack(
        "<HHIIHH", _PCM, channels, rate_hz, rate_hz * frame_bytes, frame_bytes, 8 * _SAMPLE_BYTES
    )
    pcm = np.rint(samples.clip(-1, 1) * (FULL_SCALE - 1)).astype("<i2").tobytes()
    points = b"" if lead_in_s is None else _sampler_chunk(rate_hz, first, first + len(samples))
    sound = _chunk(b"fmt ", layout) + _chunk(b"data", bytes(first * frame_bytes) + pcm)
    return _chunk(b"RIFF", b"WAVE" + sound + points + _info_chunk(bank, comment))


def encode_loop(loop: Loop, bank: Bank, lead_in_s: float = 0) -> bytes:
    comment = f"{loop.rpm:.6g} rpm, load {loop.load:g}"
    return encode_sound(loop.samples, loop.rate_hz, bank, comment, lead_in_s)
