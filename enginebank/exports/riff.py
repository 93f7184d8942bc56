"""Write a loop as a WAV file, with its loop points in a `smpl` chunk and its credits in an `INFO` chunk."""

import struct

import numpy as np

from enginebank.credits import one_line
from player.seamless_loops import Loop
from samplebank.bank import FULL_SCALE, Bank

_PCM, _SAMPLE_BYTES = 1, 2  # 16 bits: more would need WAVE_FORMAT_EXTENSIBLE, which Godot cannot read
_UNITY_NOTE = 60  # middle C, the MIDI note at which a sampler leaves the pitch unchanged


def _chunk(name: bytes, content: bytes) -> bytes:
    return name + struct.pack("<I", len(content)) + content + b"\0" * (len(content) % 2)


def _sampler_chunk(loop: Loop) -> bytes:
    """Describe one endless forward loop over the whole file. The loop's end is inclusive."""
    header = (0, 0, round(1e9 / loop.rate_hz), _UNITY_NOTE, 0, 0, 0, 1, 0)
    return _chunk(b"smpl", struct.pack("<15I", *header, 0, 0, 0, len(loop.samples) - 1, 0, 0))


def _info_chunk(loop: Loop, bank: Bank) -> bytes:
    texts = {
        b"INAM": bank.name,
        b"IART": bank.author,
        b"ICOP": bank.licence,
        b"ICMT": f"{loop.rpm:.6g} rpm, load {loop.load:g}",
    }
    fields = (_chunk(tag, one_line(text).encode() + b"\0") for tag, text in texts.items() if text)
    return _chunk(b"LIST", b"INFO" + b"".join(fields))


def encode_loop(loop: Loop, bank: Bank) -> bytes:
    channels, rate_hz = loop.samples.shape[1], loop.rate_hz
    frame_bytes = channels * _SAMPLE_BYTES
    layout = struct.pack(
        "<HHIIHH", _PCM, channels, rate_hz, rate_hz * frame_bytes, frame_bytes, 8 * _SAMPLE_BYTES
    )
    pcm = np.rint(loop.samples.clip(-1, 1) * (FULL_SCALE - 1)).astype("<i2").tobytes()
    chunks = _chunk(b"fmt ", layout), _chunk(b"data", pcm), _sampler_chunk(loop), _info_chunk(loop, bank)
    return _chunk(b"RIFF", b"WAVE" + b"".join(chunks))
