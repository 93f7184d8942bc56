"""Encode sound as MP3, which every browser plays."""

import io

import av
import numpy as np

from samplebank.bank import RATE_HZ
from takeio.sound import Sound

_BITS_PER_S = 128_000  # for each channel: high, so that the codec does not blur the comparison


def encode_mp3(sound: Sound) -> bytes:
    channels = sound.samples.shape[1]
    samples = sound.at_rate(RATE_HZ).samples[:]
    layout = "mono" if channels == 1 else "stereo"
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples.T), "fltp", layout)
    frame.rate = RATE_HZ
    with av.open(content := io.BytesIO(), "w", "mp3") as file:
        stream = file.add_stream("libmp3lame", RATE_HZ, layout=layout, bit_rate=channels * _BITS_PER_S)
        assert isinstance(stream, av.AudioStream)
        file.mux([*stream.encode(frame), *stream.encode(None)])
    return content.getvalue()
