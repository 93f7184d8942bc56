"""The track of a take under the user's labels.

Stretches to keep are tracked first, and pins are followed next. That gives the base track, which is then
doubled or halved, and dropped from. Searching is slow, so the base is carried over from the earlier labels
wherever those still hold.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dsp.arrays import Array, close_gaps, runs
from samplebank.bank import FASTEST_RPM, SLOWEST_RPM, LeftOut, Proposal, Reason, Take, Track
from samplebank.labels import FACTORS, Label, LabelKind
from samplebank.order_tracking.retracking import SAME_SPEED, Evidence, bridge, find_jumps, follow_pin
from takeio.errors import EngineBankError
from takeio.sound import Sound

# A pin or an idle brings back a stretch that was left out for these. The others need `keep`, since a label
# that happens to cover talk must not put it into the bank.
_UNHEARD: tuple[Reason, ...] = ("no engine", "no reading")
_SLOPPY_STEPS = 15  # a selection's edge may miss the jump between two octaves by this much
_BREAK = 0.15  # in log RPM from one step to the next. No cycle may lie across more
_PIN_WIDTH_STEPS = 5  # of the bend by which a track meets a pin exactly: about one cycle of an idle
_MAX_GAP_STEPS = 75  # a pin's correction carries across a gap of up to 1.5 s
_MAX_IMPOSSIBLE_STEPS = 10  # a stall at the end of a halved stretch may go, but nothing longer
_EQUAL = 1e-5  # in log RPM: the rounding of a stored track


@dataclass(frozen=True, eq=False)
class _Demands:
    """What labels ask of each step."""

    keep: Array
    drop: Array
    factor: Array
    pins: dict[int, float]  # the RPM of the base track, by step

    @property
    def edges(self) -> Array:
        """Mark the last step before each change of factor."""
        return np.asarray(np.diff(self.factor, append=self.factor[-1]) != 0)


def covered(track: Track, stretches: Sequence[Label] | Sequence[LeftOut]) -> Array:
    mask = np.zeros(len(track.rpm), bool)
    for each in stretches:
        mask[track.steps(each.start_s, each.end_s)] = True
    return mask


def labelled(track: Track, labels: Sequence[Label], *kinds: LabelKind) -> Array:
    return covered(track, [label for label in labels if label.kind in kinds])


def same_speed(first: Array, second: Array, tolerance: float = _EQUAL) -> Array:
    return np.asarray(np.abs(np.log(first / second)) < tolerance)


def _unheard(proposal: Proposal) -> Array:
    barred = covered(proposal.track, [each for each in proposal.left_out if each.reason not in _UNHEARD])
    return np.asarray(np.isnan(proposal.track.rpm) & ~barred)


def _read_demands(proposal: Proposal, labels: Sequence[Label]) -> _Demands:
    track = proposal.track
    factor, drop = np.ones(len(track.rpm)), labelled(track, labels, "drop")
    for label in (each for each in labels if each.kind in FACTORS):
        steps = track.steps(label.start_s, label.end_s)
        # Labels that meet end to end share a step, which must not be doubled twice.
        factor[steps.start : steps.stop - (steps.stop < len(factor))] *= FACTORS[label.kind]
    keep = labelled(track, labels, "keep") | (labelled(track, labels, "idle") & _unheard(proposal))
    points = {round(each.start_s / track.step_s): each.value or 0 for each in labels if each.kind == "rpm"}
    pins = {step: rpm / factor[step] for step, rpm in points.items() if step < len(factor)}
    return _Demands(keep & ~drop, drop, factor, pins)


def _dilate(mask: Array, steps: int) -> Array:
    return np.asarray(ndimage.maximum_filter1d(mask, 2 * steps + 1))


def _carry_over(current: Array, found: Array, old: _Demands, new: _Demands) -> Array:
    """Return the earlier base track, but the found one wherever a label that shaped it is gone."""
    base = current / old.factor
    stale = (old.keep & ~new.keep & ~new.drop & np.isnan(found)) | (old.drop & ~new.drop)
    stale |= _dilate(old.edges & ~new.edges, _SLOPPY_STEPS)
    stale |= np.isnan(base) & (old.factor != new.factor) & ~new.drop  # it may have left the range of speeds
    for step, rpm in old.pins.items():
        stale[step] |= not np.isclose(new.pins.get(step, 0), rpm)
    changed = ~same_speed(base, found) & (np.isfinite(base) | np.isfinite(found))
    for first, stop in runs(close_gaps(changed, _MAX_GAP_STEPS)):
        stale[first:stop] = stale[first:stop].any()
    return np.where(stale, found, base)


def _bend_through(rpm: Array, step: int, pin_rpm: float) -> Array:
    bump = np.exp(-0.5 * ((np.arange(len(rpm)) - step) / _PIN_WIDTH_STEPS) ** 2)
    return np.asarray(rpm * (pin_rpm / rpm[step]) ** bump)


def _meet_pins(evidence: Evidence, rpm: Array, demands: _Demands, unheard: Array) -> Array:
    if not demands.pins:
        return rpm
    allowed = (np.isfinite(rpm) | (unheard & evidence.has_sound)) & ~demands.drop
    pins = {step: value for step, value in sorted(demands.pins.items()) if allowed[step]}
    for step, value in pins.items():
        if not same_speed(rpm[step], np.array(value), SAME_SPEED):
            free = close_gaps(allowed, _MAX_GAP_STEPS)
            free[[at for at in pins if same_speed(rpm[at], np.array(pins[at]), SAME_SPEED)]] = False
            reach = next(slice(first, stop) for first, stop in runs(free) if first <= step < stop)
            rpm = np.where(allowed, follow_pin(evidence, rpm, step, value, reach), np.nan)
    for step, value in 3 * list(pins.items()):  # the bends of pins that lie close together overlap
        rpm = _bend_through(rpm, step, value)
    return rpm


def _missed_jumps(base: Array, rpm: Array, edges: Array) -> Array:
    """Mark the steps between a label's edge and the jump of an octave that it was meant to start at."""
    missed, before, after = np.zeros(len(rpm), bool), find_jumps(base), find_jumps(rpm)
    for edge in np.flatnonzero(edges).tolist():
        near = slice(max(edge - _SLOPPY_STEPS, 0), edge + _SLOPPY_STEPS + 1)
        if before[near].any() and len(wrong := near.start + np.flatnonzero(after[near])):
            missed[max(wrong[0] - 2, 0) : wrong[-1] + 3] = True
    return np.asarray(missed & np.isfinite(rpm))


def _corrected_reading(take: Take) -> Array | None:
    if take.shown_rpm is None:
        return None
    shown = np.where(take.shown_rpm > SLOWEST_RPM, take.shown_rpm / (take.needle_gain or 1), np.nan)
    return np.asarray(np.interp(take.track.time_s + (take.needle_lag_s or 0), take.track.time_s, shown))


def correct_track(sound: Sound, take: Take, proposal: Proposal, labels: Sequence[Label]) -> Track:
    """Return the track with these labels in place of the take's own. `sound` is for analysis."""
    old, new = (_read_demands(proposal, each) for each in (take.labels, labels))
    found, step_s = proposal.track.rpm.astype(float), take.track.step_s
    base, evidence = _carry_over(take.track.rpm.astype(float), found, old, new), Evidence(sound, found)
    if (gaps := new.keep & np.isnan(base) & ~new.edges).any():
        gaps &= evidence.has_sound
        if take.unmasked_rpm is not None:
            base = np.where(gaps, take.unmasked_rpm, base)
        base = bridge(evidence, base, gaps & np.isnan(base), _corrected_reading(take))
    base = _meet_pins(evidence, base, new, _unheard(proposal))
    rpm = np.where(new.drop, np.nan, base * new.factor)
    if (missed := _missed_jumps(base, rpm, new.edges)).any():
        rpm = bridge(Evidence(sound, rpm), rpm, missed)
    rpm[new.edges & (np.abs(np.diff(np.log(rpm), append=np.nan)) > _BREAK)] = np.nan
    impossible = (rpm < 1.01 * SLOWEST_RPM) | (rpm > 0.99 * FASTEST_RPM)
    if impossible.sum() > _MAX_IMPOSSIBLE_STEPS:
        raise EngineBankError(
            f"the labels would give the engine {rpm[impossible][0]:.0f} rpm at "
            f"{impossible.argmax() * step_s:.1f} s. Halve or double only where the speed stays from "
            f"{SLOWEST_RPM} to {FASTEST_RPM} rpm."
        )
    rpm[impossible] = np.nan
    if np.isnan(rpm).all():
        raise EngineBankError("the labels leave nothing of this take. Keep some of it, or remove the take.")
    return Track(step_s, rpm)
