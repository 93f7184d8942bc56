"""An SFZ instrument: any key runs the engine, and two controllers set its speed and its load."""

import math
from dataclasses import replace

import numpy as np

from enginebank.credits import credit_lines, slug
from enginebank.exports.loop_sets import WIDEST_STEP, Files, Order, loop_name, loops_by_load
from enginebank.exports.riff import loop_file
from player.seamless_loops import Loop

_RPM_CC, _LOAD_CC = 1, 2  # the modulation wheel and the breath controller
_TOP = 127
_FEWEST_STEPS = 4  # between loops. With fewer they would be over 64, and a silent one still takes a voice
_SMOOTHING_MS = 30
_LOAD_FADES = {"off": "xfout", "on": "xfin"}


def _layout(low_rpm: float, high_rpm: float) -> tuple[int, range]:
    """The cents in a step of the controller, and the steps that have a loop.

    Both are whole, as `tune` must be, so that two loops that sound together have exactly one pitch.
    """
    span = 1200 * math.log2(high_rpm / low_rpm)
    cents = max(math.ceil(span / _TOP), 1)
    apart = max(int(1200 * math.log2(WIDEST_STEP) / cents), _FEWEST_STEPS)
    return cents, range(0, _TOP + 1, apart)


def _from_silence(loop: Loop) -> tuple[Loop, int]:
    """The loop begun where it is nearest to silence, and the frame at which it used to begin.

    A sampler may interpolate with zeros beyond the file's ends, as sfizz does, and anywhere else that clicks.
    """
    size = np.abs(loop.samples).max(axis=1)
    first = int(np.argmin(sum(np.roll(size, away) / (away - 0.5) ** 2 for away in range(-3, 5))))
    return replace(loop, samples=np.roll(loop.samples, -first, axis=0)), -first % len(size)


def _region(name: str, loop: Loop, offset: int, at: int, cents: int, steps: range) -> str:
    semitones, rest = divmod(at * cents, 100)
    opcodes = [
        f"offset={offset}",
        f"loop_end={len(loop.samples) - 1}",
        f"transpose={-semitones}",
        f"tune={-rest}",
    ]
    if at > steps[0]:
        opcodes += [f"xfin_locc{_RPM_CC}={at - steps.step}", f"xfin_hicc{_RPM_CC}={at}"]
    if at < steps[-1]:
        opcodes += [f"xfout_locc{_RPM_CC}={at}", f"xfout_hicc{_RPM_CC}={at + steps.step}"]
    return f"<region> {' '.join(opcodes)} sample={name}"


def sfz_files(order: Order) -> Files:
    stem, low_rpm, files = slug(order.bank.name), round(order.bank.rpm_range[0]), {}
    cents, steps = _layout(low_rpm, order.bank.rpm_range[1])
    lines = [
        *(f"// {line}" for line in credit_lines(order.bank)),
        f"// Hold any key. CC{_LOAD_CC} opens the throttle.",
        f"// RPM = {low_rpm} * 2 ^ ({cents} * CC{_RPM_CC} / 1200)",
        f"<control> set_cc{_RPM_CC}=0 set_cc{_LOAD_CC}=0",
        f"label_cc{_RPM_CC}=RPM",
        f"label_cc{_LOAD_CC}=Load",
        "<global> loop_mode=loop_continuous loop_start=0 pitch_keytrack=0 amp_veltrack=0",
        "ampeg_attack=0.02 ampeg_release=0.1",
        "xf_cccurve=gain",  # not by power: the loops are in phase
        f"pitch_oncc{_RPM_CC}={_TOP * cents} pitch_smoothcc{_RPM_CC}={_SMOOTHING_MS}",
    ]
    for state, loops in loops_by_load(order, [low_rpm * 2 ** (at * cents / 1200) for at in steps]).items():
        lines.append(
            f"<group> {_LOAD_FADES[state]}_locc{_LOAD_CC}=0 {_LOAD_FADES[state]}_hicc{_LOAD_CC}={_TOP}"
        )
        for at, (loop, offset) in zip(steps, map(_from_silence, loops), strict=True):
            files[name := f"{stem}_samples/{loop_name(state, loop)}"] = loop_file(loop, order.bank)
            lines.append(_region(name, loop, offset, at, cents, steps))
    return files | {f"{stem}.sfz": "".join(f"{line}\n" for line in lines).encode()}
