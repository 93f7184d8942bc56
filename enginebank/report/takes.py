"""The report on one take: how it was read and tracked, and how the player replays it."""

from collections.abc import Sequence
from functools import partial
from xml.etree.ElementTree import Element

import numpy as np

from dsp.arrays import Array
from dsp.blocks import padded
from enginebank.info.summary import take_lines
from enginebank.report.charts import Axis, chart, grid, line, picture, spans
from enginebank.report.dial import dial_drawing
from enginebank.report.markup import data_address, sentence, tag
from enginebank.report.mp3 import as_mp3
from enginebank.report.spectra import decibels, in_bands, power_spectra
from player.replay import LONGEST_S, Stored, original_and_replay, stored_take
from samplebank.bank import KINDS, RPM_PER_CYCLE_HZ, Bank, Group, LeftOut, Take
from takeio.sound import Sound

_COLUMNS, _ROWS = 1100, 420
_HEADROOM = 1.22  # of the RPM axis
_WINDOW_S = 0.17
_HEARD_HZ = (25, 12_000)
_MOST_WARNINGS = 20


def _spectrogram(stored: Stored, time: Axis, speed: Axis) -> Element:
    """Scaled so that the firing frequency lies at the engine's RPM."""
    rate_hz, hz_per_rpm = stored.bank.rate_hz, len(stored.bank.engine.firing_deg) / RPM_PER_CYCLE_HZ
    middles = (np.arange(_COLUMNS) + 0.5) / _COLUMNS * time.high * rate_hz
    frames = round(2 * _WINDOW_S * rate_hz)
    power = power_spectra(stored.sound_at, middles, frames)
    level_db = decibels(in_bands(power, rate_hz, np.linspace(0, speed.high * hz_per_rpm, _ROWS + 1)))
    return picture(level_db, level_db.max() + 6)


def _bars(style: str, stretches: Sequence[Group | LeftOut], time: Axis) -> Element:
    starts_s, ends_s = [each.start_s for each in stretches], [each.end_s for each in stretches]
    return spans(style, time.share(starts_s), time.share(ends_s))


def _tracking(stored: Stored, take: Take, number: int) -> list[Element]:
    bank, track = stored.bank, take.track
    time = Axis("seconds", 0, min(max(len(track.rpm) * track.step_s, 1), 1e6))
    speed = Axis("rpm", 0, _HEADROOM * stored.rpm.max())
    groups = [group for group in bank.groups if group.take == number]
    bars = [_bars(kind, [group for group in groups if group.kind == kind], time) for kind in KINDS]
    bars.append(_bars("left-out", take.left_out, time))
    across, keys = time.share(track.time_s), [("track", "Track")]
    curves = [line("track", across, speed.share(track.rpm))]
    if take.shown_rpm is not None:
        curves.insert(0, line("reading", across, speed.share(take.shown_rpm)))
        keys.append(("reading", f"Reading of the {take.rpm_source}"))
    keys += [(kind, sentence(kind)) for kind in KINDS] + [("left-out", "Left out")]
    shapes = _spectrogram(stored, time, speed), *bars, *curves
    order = len(bank.engine.firing_deg) / 2
    note = (
        f"The picture is the sound that the bank keeps, scaled so that order {order:g}, the firing "
        "frequency, lies at the engine's RPM. The track should run along a bright line, or between lines "
        "that keep its shape. The bars on top are the groups."
    )
    return [chart("The reading and the track", time, speed, *shapes, keys=keys), tag("p.note", note)]


def _power(sound: Sound) -> Array:
    middles = (np.arange(_COLUMNS // 2) + 0.5) / (_COLUMNS // 2) * len(sound.samples)
    return power_spectra(partial(padded, sound.samples), middles, round(_WINDOW_S * sound.rate_hz))


def _replay(stored: Stored) -> list[Element]:
    start_s, *sounds = original_and_replay(stored)
    time = Axis("seconds", start_s, start_s + sounds[0].duration_s)
    pitch = Axis("Hz", _HEARD_HZ[0], min(_HEARD_HZ[1], sounds[0].rate_hz / 2), logarithmic=True)
    edges_hz = np.geomspace(pitch.low, pitch.high, _ROWS + 1)
    # By equal shares of an octave, as the ear weighs it.
    powers = [in_bands(_power(sound), sound.rate_hz, edges_hz) * edges_hz[1:] for sound in sounds]
    top_db, pair = decibels(powers[0]).max(), []
    for title, sound, power in zip(("The original", "The player's replay"), sounds, powers, strict=True):
        audio = tag("audio", src=data_address("audio/mpeg", as_mp3(sound)), controls="", aria_label=title)
        playhead = tag("path.playhead", d="M0 0v1000")
        pair.append(chart(title, time, pitch, picture(decibels(power), top_db - 6), playhead, below=audio))

    colours = [decibels(power.mean(axis=0).reshape(-1, 6).mean(axis=1)) for power in powers]
    level, across = Axis("dB", -60, 3), (np.arange(len(colours[0])) + 0.5) / len(colours[0])
    keys = [("first", "Original"), ("replay", "Replay")]
    curves = [
        line(style, across, level.share(each - colours[0].max()))
        for (style, _), each in zip(keys, colours, strict=True)
    ]
    note = (
        f"Up to {LONGEST_S} seconds, with no cabin. Press one while the other plays, to switch at the same "
        "moment. The player is given only the RPM and the load, but it draws on this very recording: "
        "another drive is a harder test."
    )
    colour = chart("Their mean spectra", pitch, level, grid(pitch, level), *curves, keys=keys)
    return [
        tag("h3", "The original beside its replay"),
        tag("p.note", note),
        tag("div.pair", *pair),
        tag("div.low", colour),
    ]


def take_section(bank: Bank, number: int) -> Element:
    take, stored = bank.takes[number], stored_take(bank, number)
    lines = [tag("li", sentence(text)) for text in take_lines(take)]
    lines += [tag("li.warning", sentence(text)) for text in take.warnings[:_MOST_WARNINGS]]
    if (dial := dial_drawing(take)) is not None:
        lines.append(
            tag("li", "The green marks are the scale as it was found. Each should point at its numeral.")
        )
    parts = [*_tracking(stored, take, number), *_replay(stored)] if len(stored.rpm) else []
    return tag("section", tag("h2", f"Take {number + 1}"), tag("div.beside", dial, tag("ul", *lines)), *parts)
