"""Reject outliers by hysteresis on confidence and by continuity. A wrong frame is worse than an empty one."""

import numpy as np

from dsp.arrays import Array

# Speeds are in full scales a second. Real dials have a median confidence of 0.85 or more.
_STRONG, _WEAK = 0.35, 0.1  # a strong frame counts by itself, and a weak one if it continues a strong one
_ON_SCALE = (-0.05, 1.6)  # a needle may rest just below zero, and the top numerals may have gone unread
_MAX_GAP_S = 0.25  # after a longer gap the needle could be anywhere, so a new run starts
_MIN_RUN_FRAMES, _MIN_RUN_S = 3, 0.12  # shorter runs are passing things; seconds are weighted by confidence
_JITTER = 0.03  # of the scale: how far a needle may move between frames, beyond what its speed allows
_MAX_SPEED = 4.0  # the needles in two real videos of a revving engine reach 1.1
_MAX_WEAK_SPEED = 0.3  # low, because continuity is the only evidence for a weak frame


def _label_runs(time_s: Array, position: Array, max_speed: float, max_step_s: float) -> Array:
    """Number the runs in which the needle neither jumps nor vanishes.

    A step counts as `max_step_s` long at most, so that a gap cannot excuse a jump.
    """
    gaps_s = np.diff(time_s, prepend=-np.inf)
    jumps = np.abs(np.diff(position, prepend=0)) > _JITTER + max_speed * np.minimum(gaps_s, max_step_s)
    return np.asarray(np.cumsum(jumps | (gaps_s > _MAX_GAP_S)))


def find_inliers(time_s: Array, position: Array, confidence: Array) -> Array:
    """Return a mask of the frames to keep. `position` is the needle's, as a share of the full scale."""
    on_scale = (position > _ON_SCALE[0]) & (position < _ON_SCALE[1])
    kept = on_scale & (confidence >= _STRONG)
    # A spoke or a reflection may pass for the needle, but it comes and goes with a jump.
    frame_s = float(np.ptp(time_s)) / max(len(time_s) - 1, 1)
    run = _label_runs(time_s[kept], position[kept], _MAX_SPEED, 1.5 * frame_s)
    lasting = frame_s * np.bincount(run, confidence[kept]) >= _MIN_RUN_S
    kept[kept] = (lasting & (np.bincount(run) >= _MIN_RUN_FRAMES))[run]
    seen = on_scale & (confidence >= _WEAK) & (kept | (confidence < _STRONG))
    run = _label_runs(time_s[seen], position[seen], _MAX_WEAK_SPEED, _MAX_GAP_S)
    kept[seen] = np.bincount(run, kept[seen])[run] > 0
    return np.asarray(kept)
