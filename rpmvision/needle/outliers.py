"""Which frames to believe. A wrong frame is worse than an empty one."""

import numpy as np

from dsp.arrays import Array

_CLEAR = 0.35  # confidence at which a frame stands on its own
_FAINT = 0.1  # and at which it may go on from one that does
_NEIGHBOURS_S = 0.25
_FEWEST_IN_A_RUN = 3
_SHORTEST_RUN_S = 0.12  # at full confidence, and longer at less
_STEP = 0.03  # of the scale: what a needle may move between frames, beside what its speed allows
_FAINT_SPEED = 0.3  # scales a second
_TOP_SPEED = 4.0


def _stretches(time_s: Array, share: Array, speed: float, longest_s: float) -> Array:
    """A number for each stretch in which the needle neither jumps nor vanishes.

    It may move at `speed` for `longest_s` at most: a gap must not excuse any jump.
    """
    gaps_s = np.diff(time_s, prepend=-np.inf)
    jumps = np.abs(np.diff(share, prepend=0)) > _STEP + speed * np.minimum(gaps_s, longest_s)
    return np.asarray(np.cumsum(jumps | (gaps_s > _NEIGHBOURS_S)))


def believable(time_s: Array, share: Array, confidence: Array) -> Array:
    """`share` is how far up the scale the needle is in each frame."""
    on_scale = (share > -0.05) & (share < 1.6)
    kept = on_scale & (confidence >= _CLEAR)
    # A spoke or a reflection may pass for the needle, but it comes and goes with a jump.
    frame_s = float(np.ptp(time_s)) / max(len(time_s) - 1, 1)
    stretch = _stretches(time_s[kept], share[kept], _TOP_SPEED, 1.5 * frame_s)
    lasting = frame_s * np.bincount(stretch, confidence[kept]) >= _SHORTEST_RUN_S
    kept[kept] = (lasting & (np.bincount(stretch) >= _FEWEST_IN_A_RUN))[stretch]
    seen = on_scale & (confidence >= _FAINT) & (kept | (confidence < _CLEAR))
    stretch = _stretches(time_s[seen], share[seen], _FAINT_SPEED, _NEIGHBOURS_S)
    kept[seen] = np.bincount(stretch, kept[seen])[stretch] > 0
    return np.asarray(kept)
