"""Encode the proof video, with the take's own sound."""

import tempfile
import wave
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.detection.dial import Dial
from rpmvision.proof.panels import PAGE_S, CurvePage, dial_panel, take_panel
from takeio.atomic_write import replace_atomically
from takeio.errors import FileError
from takeio.media import probe_media
from takeio.output_signatures import VIDEO_COMMENT
from takeio.progress import Progress
from takeio.reading import Reading
from takeio.sound import sound_blocks
from takeio.video import Frame, Video, frames

_FPS = 30  # whatever the take's rate, so that any player can show the proof
_DRAWING = "Drawing the proof"


class _Renderer:
    """Draws the proof's frame for each time that it is given. The times must rise."""

    def __init__(self, source: Iterator[Frame], reading: Reading, dial: Dial) -> None:
        self._source, self._reading, self._scale, self._tracker = source, reading, dial.scale, dial.tracker()
        self._page = CurvePage(reading, 0)
        self._drawn = self._draw(next(source))
        self._next = next(source, None)

    def _draw(self, frame: Frame) -> Array:
        view = frame.picture and self._tracker.track(frame.picture, frame.time_s)
        to_frame = view.to_frame if view else None
        row = min(int(self._reading.time_s.searchsorted(frame.time_s - 1e-6)), len(self._reading.time_s) - 1)
        rpm, confidence = self._reading.rpm[row], self._reading.confidence[row]
        if (number := int(frame.time_s // PAGE_S)) != self._page.number:
            self._page = CurvePage(self._reading, number)
        above = [take_panel(frame.picture, to_frame), dial_panel(frame.picture, to_frame, self._scale, rpm)]
        below = self._page.panel(frame.time_s, rpm, confidence)
        return cv2.cvtColor(np.vstack([np.hstack(above), below]), cv2.COLOR_BGR2RGB)

    def at(self, time_s: float) -> Array:
        showing = None
        while self._next and self._next.time_s <= time_s + 0.5 / _FPS:
            showing, self._next = self._next, next(self._source, None)
        if showing:
            self._drawn = self._draw(showing)
        return self._drawn


def _write_sound(video: Video, path: Path) -> None:
    """Write mono WAV by way of our decoder, which joins chapters and skips a track that it cannot decode."""
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, 48_000, 0, "NONE", ""))
        for number, block in enumerate(sound_blocks(video)):
            if number == 0:
                file.setframerate(block.rate_hz)
            mixed = np.nan_to_num(block.samples[:].mean(axis=1)).clip(-1, 1)
            file.writeframesraw((32767 * mixed).astype(np.int16).tobytes())


def write_proof(video: Video, reading: Reading, dial: Dial, path: Path, progress: Progress) -> None:
    from moviepy import VideoClip  # slow to import

    with (
        replace_atomically(path) as draft,
        tempfile.TemporaryDirectory() as folder,
        closing(frames(video)) as source,
    ):
        sound = Path(folder) / "sound.wav" if probe_media(video.path).has_sound else None
        if sound:
            _write_sound(video, sound)
        renderer = _Renderer(source, reading, dial)

        def picture_at(time_s: float) -> Array:
            progress(_DRAWING, min(time_s / video.duration_s, 0.99))
            return renderer.at(time_s)

        VideoClip(picture_at, duration=max(video.duration_s, 1 / _FPS)).write_videofile(
            str(draft.resolve()),  # an absolute path, so that FFmpeg cannot take it for an option or a URL
            fps=_FPS,
            codec="libx264",
            preset="veryfast",
            audio=str(sound) if sound else False,
            audio_codec="aac",
            ffmpeg_params=["-f", "mp4", "-movflags", "+faststart", "-metadata", f"comment={VIDEO_COMMENT}"],
            logger=None,
        )
        try:
            probe_media(draft)
        except FileError as error:  # moviepy ignores FFmpeg's exit status
            raise OSError("the encoder did not finish") from error
    progress(_DRAWING, 1)
