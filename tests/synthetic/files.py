"""Writing video as phones do."""

from fractions import Fraction

import av
import numpy as np

from tests.synthetic.motor import RATE_HZ

CLOCK = Fraction(1, 60_000)


def write_video(
    path, frames, sound=None, *, turns=0, start_s=0.0, sound_late_s=0.0, quality=24, effort="veryfast"
):
    """`frames` are (time_s, upright RGB). `turns` are the quarter turns that a player must undo."""
    with av.open(str(path), "w") as file:
        picture = file.add_stream("libx264", 30, {"crf": str(quality), "preset": effort})
        picture.codec_context.time_base, picture.pix_fmt = CLOCK, "yuv420p"
        if turns:
            picture.set_display_rotation(90 * turns)
        audio = None if sound is None else file.add_stream("aac", RATE_HZ, layout="mono", bit_rate=96_000)
        for number, (time_s, image) in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(np.rot90(image, -turns)), "rgb24")
            if number == 0:
                picture.width, picture.height = frame.width, frame.height
            frame.time_base, frame.pts = CLOCK, round((start_s + time_s) / CLOCK)
            file.mux(picture.encode(frame))
        file.mux(picture.encode())
        if audio:
            block = av.AudioFrame.from_ndarray(sound[None].astype(np.float32), "fltp", "mono")
            block.sample_rate, block.time_base = RATE_HZ, Fraction(1, RATE_HZ)
            block.pts = round((start_s + sound_late_s) * RATE_HZ)
            file.mux([*audio.encode(block), *audio.encode()])
    return path
