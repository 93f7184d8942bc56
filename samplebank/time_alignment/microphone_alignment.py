"""Finding a microphone's clock against another's, and moving its sound onto that clock."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsp.arrays import Array
from dsp.blocks import padded
from samplebank.stems import Stem
from samplebank.time_alignment.clock_drift import Span, Sync
from samplebank.time_alignment.coherence_search import (
    MAX_ACOUSTIC_DELAY_S,
    coherent_share,
    is_copy,
    refine_by_coherence,
)
from samplebank.time_alignment.cross_correlation import align_by_sound
from takeio.sound import Sound
from takeio.sound.samples import BLOCK_FRAMES, resample_blocks

SAME_CLOCK = Sync(0.0, exact=True)

# The delay between two microphones of one recorder may change by this much, as an exhaust warms up and
# carries sound faster. At a real car it changed by 0.5 ms in the half minute after a start.
_MAX_ACOUSTIC_SLIP_S = 0.002
_MIN_COHERENT_SHARE = 0.8  # all but one part. Two edited takes of a real car differ in three or more
_CUT_SHARE = 0.67  # of the longer sound. Recorders that are started by hand overlap by more
_NO_DELAY_S = 1e-4  # sound takes longer from one microphone to another
_JUMP_MARGIN_S = 0.2  # the error in the place of a jump


def _is_one_moment(reference: Sound, other: Sound, sync: Sync) -> bool:
    """Tell two microphones from two takes that share a stretch, and from copies or cuts of one recording."""
    spans_s = np.clip([span for _, span in covered_spans(sync, other.duration_s)], 0, reference.duration_s)
    is_cut = np.ptp(spans_s, axis=1).sum() < _CUT_SHARE * max(reference.duration_s, other.duration_s)
    if (is_cut or sync.jumps or abs(sync.offset_s) < _NO_DELAY_S) and is_copy(reference, other, sync):
        return False
    return coherent_share(reference, other, sync) >= _MIN_COHERENT_SHARE


def find_clock(reference: Sound, other: Sound, *, stated: bool) -> Sync | None:
    """Map the time of one mono sound to that of `reference`. Return None if they are not of one moment.

    Two that differ only by the time that sound takes to travel have `SAME_CLOCK`. Unless the user has
    `stated` that they are of one moment, they must match nearly throughout.
    """
    if (sync := align_by_sound(reference, other)) is None:
        return None
    if all(abs(jump.by_s) < MAX_ACOUSTIC_DELAY_S for jump in sync.jumps):  # such a jump is another echo
        sync = refine_by_coherence(reference, other, replace(sync, jumps=()))
    if not (stated or _is_one_moment(reference, other, sync)):
        return None
    slip_s = sync.drift_ppm / 1e6 * min(reference.duration_s, other.duration_s)
    is_acoustic = abs(sync.offset_s) < MAX_ACOUSTIC_DELAY_S and abs(slip_s) < _MAX_ACOUSTIC_SLIP_S
    return SAME_CLOCK if is_acoustic and not sync.jumps else sync


def covered_spans(sync: Sync, duration_s: float) -> list[tuple[Sync, Span]]:
    """Return the line of each piece of a sound so long, and the reference's times that the piece covers."""
    margins_s = [(jump.doubt_s[0] - jump.sound_s, jump.doubt_s[1] - jump.sound_s) for jump in sync.jumps]
    after_s = [0, *(late + _JUMP_MARGIN_S for _, late in margins_s)]
    before_s = [*(early - _JUMP_MARGIN_S for early, _ in margins_s), 0]
    found = []
    for (line, span_s), *inward_s in zip(sync.pieces(), after_s, before_s, strict=True):
        start_s, end_s = line.sound_time(np.add(span_s, inward_s).clip(0, duration_s)).tolist()
        found.append((line, (start_s, max(start_s, end_s))))
    return found


def _move_sound(sound: Sound, sync: Sync, frames: int) -> Sound:
    """Return `frames` of the sound on the reference's clock, with silence wherever it has none."""
    rate_hz, channels, pieces = sound.rate_hz, sound.samples.shape[1], covered_spans(sync, sound.duration_s)
    if sync.drift_ppm:
        sound = resample_blocks(sound.blocks(), channels, rate_hz / (1 + sync.drift_ppm / 1e6), rate_hz)

    def blocks() -> Iterator[Array]:
        for at in range(0, frames, BLOCK_FRAMES):
            block = np.zeros((min(BLOCK_FRAMES, frames - at), channels), np.float32)
            for line, span_s in pieces:
                first, stop = (np.rint(np.multiply(span_s, rate_hz)).astype(int) - at).clip(0, len(block))
                shift = at - round(line.offset_s * rate_hz)
                block[first:stop] = padded(sound.samples, first + shift, stop + shift)
            yield block

    return resample_blocks(blocks(), channels, rate_hz, rate_hz)


def move_to_clock(stem: Stem, sync: Sync, reference: Stem) -> Stem:
    """Resample and shift a stem by `sync`, and make it as long as `reference`."""
    frames = len(reference.sound.samples)
    if sync == SAME_CLOCK and len(stem.sound.samples) == frames:
        return stem
    dropouts = [
        (start_s, end_s)
        for line, (first_s, last_s) in covered_spans(sync, stem.sound.duration_s)
        for start_s, end_s in line.sound_time(np.reshape(stem.dropouts, (-1, 2))).tolist()
        if max(first_s, 0) < start_s and end_s < min(last_s, reference.sound.duration_s)
    ]
    sound = _move_sound(stem.sound, sync, frames)
    return Stem(stem.name, sound, sound.mono(stem.mono.rate_hz), dropouts)
