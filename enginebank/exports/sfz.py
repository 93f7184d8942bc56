"""An SFZ instrument: any key runs the engine, and two controllers set its speed and its load."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from enginebank.credits import credit_lines
from enginebank.exports.loop_sets import (
    MAX_RPM_RATIO,
    cut_sets,
    loop_name,
    loop_range,
    loop_speeds,
    prevent_clipping,
)
from enginebank.exports.readme import describe_settings
from enginebank.exports.request import ExportRequest, Files
from enginebank.exports.riff import encode_loop
from player.seamless_loops import Loop, MixedLoop

_RPM_CC, _LOAD_CC = 1, 2  # the modulation wheel and the breath controller
_MAX_CC = 127  # MIDI controllers have 7 bits
_MIN_CC_SPACING = 4  # between loops. Fewer would need over 64 voices, as a silent loop still takes one
_SMOOTHING_MS = 30  # longer hides the controller's steps better, but makes the pitch lag
_LOAD_FADES = {"off": "xfout", "on": "xfin"}


def _controller_grid(low_rpm: float, high_rpm: float) -> tuple[int, range]:
    """Return the cents in one step of the controller, and the controller values that have a loop.

    Both are integers, as `tune` must be, so that two loops that sound together have exactly the same pitch.
    """
    span = 1200 * math.log2(high_rpm / low_rpm)
    cents = max(math.ceil(span / _MAX_CC), 1)
    spacing = max(int(1200 * math.log2(MAX_RPM_RATIO) / cents), _MIN_CC_SPACING)
    return cents, range(0, _MAX_CC + 1, spacing)


def _controller_values(request: ExportRequest, low_rpm: int) -> tuple[int, Sequence[int]]:
    """Return `_controller_grid`, or the values that are nearest to the speeds that were asked for."""
    cents, grid = _controller_grid(low_rpm, loop_range(request.bank)[1])
    if request.loops.speeds is None:
        return cents, grid
    speeds_rpm = np.array(loop_speeds(request.bank, request.loops.speeds))
    values = np.rint(1200 * np.log2(speeds_rpm / speeds_rpm[0]) / cents).clip(0, _MAX_CC)
    return cents, np.unique(values).astype(int).tolist()


def _rotate_to_quietest(loop: MixedLoop) -> tuple[Loop, int]:
    """Rotate a loop to start where it is quietest. Return it, and the frame at which it used to start.

    A sampler may interpolate with zeros beyond the file's ends, as sfizz does, which clicks at a loud point.
    """
    peak = loop.peaks
    # The four frames on each side of the seam count by the inverse square of their distance from it.
    first = int(np.argmin(sum(np.roll(peak, shift) / (shift - 0.5) ** 2 for shift in range(-3, 5))))
    return replace(loop, samples=np.roll(loop.samples, -first, axis=0)), -first % len(peak)


def _region(name: str, loop: Loop, offset: int, value: int, cents: int, steps: Sequence[int]) -> str:
    (semitones, rest), at = divmod(value * cents, 100), steps.index(value)
    opcodes = [f"offset={offset} loop_end={len(loop.samples) - 1} transpose={-semitones} tune={-rest}"]
    if value > steps[0]:
        opcodes += [f"xfin_locc{_RPM_CC}={steps[at - 1]}", f"xfin_hicc{_RPM_CC}={value}"]
    if value < steps[-1]:
        opcodes += [f"xfout_locc{_RPM_CC}={value}", f"xfout_hicc{_RPM_CC}={steps[at + 1]}"]
    return f"<region> {' '.join(opcodes)} sample={name}"


def sfz_files(request: ExportRequest) -> Files:
    stem, low_rpm, files = request.file_stem, round(loop_range(request.bank)[0]), {}
    cents, steps = _controller_values(request, low_rpm)
    lines = [
        *(f"// {line}" for line in (*credit_lines(request.bank), *describe_settings(request))),
        f"// Hold any key. CC{_LOAD_CC} opens the throttle.",
        f"// RPM = {low_rpm} * 2 ^ ({cents} * CC{_RPM_CC} / 1200)",
        f"<control> set_cc{_RPM_CC}=0 set_cc{_LOAD_CC}=0",
        f"label_cc{_RPM_CC}=RPM",
        f"label_cc{_LOAD_CC}=Load",
        "<global> loop_mode=loop_continuous loop_start=0 pitch_keytrack=0 amp_veltrack=0",
        "ampeg_attack=0.02 ampeg_release=0.1",
        "xf_cccurve=gain",  # linear, not equal power, since the loops are in phase
        f"pitch_oncc{_RPM_CC}={_MAX_CC * cents} pitch_smoothcc{_RPM_CC}={_SMOOTHING_MS}",
    ]
    speeds_rpm = [low_rpm * 2 ** (value * cents / 1200) for value in steps]
    sets = cut_sets(request, speeds_rpm, [request.gains], keeps_rpm=True)  # `tune` has only whole cents
    prevent_clipping(sets)
    for state, loops in sets[0].items():
        fade = _LOAD_FADES[state]
        lines.append(f"<group> {fade}_locc{_LOAD_CC}=0 {fade}_hicc{_LOAD_CC}={_MAX_CC}")
        for value, (loop, offset) in zip(steps, map(_rotate_to_quietest, loops), strict=True):
            files[name := f"{stem}_samples/{loop_name(state, loop)}"] = encode_loop(loop, request.bank)
            lines.append(_region(name, loop, offset, value, cents, steps))
    return files | {f"{stem}.sfz": "".join(f"{line}\n" for line in lines).encode()}
