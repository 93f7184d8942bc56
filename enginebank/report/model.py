"""The report on what a model has learnt: pulse shapes, the cylinders' balance, and pipe lengths."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element

import numpy as np

from dsp.arrays import Array
from enginebank.report.charts import CURVE_STYLES, Axis, chart, grid, line
from enginebank.report.markup import tag
from player.model.body_filter import body_places
from player.model.network import settled_settings
from player.model.pulse_train import PULSE_POINTS, cylinder_gains, cylinder_timings_deg, parts_of, pulse_shape
from samplebank.acoustics.karplus_strong import LEAST_AMOUNT, Resonator
from samplebank.model_weights import BODY_KNOTS, Model

_SHOWN_DEG = 360
_PITCHES = 700
_DB = 20 / np.log(10)


def _table(heads: Iterable[str], rows: Iterable[Iterable[str]]) -> Element:
    head = tag("tr", *(tag("th", text, scope="col") for text in heads))
    body = (
        tag("tr", tag("th", label, scope="row"), *(tag("td", text) for text in cells))
        for label, *cells in rows
    )
    return tag("table.plain", head, *body)


def _pulses(model: Model) -> Element:
    (slow, light), (fast, heavy) = (model.weights[end][:2].tolist() for end in ("lowest", "highest"))
    speeds = np.exp([0.8 * slow + 0.2 * fast, 0.2 * slow + 0.8 * fast])
    cases = list(dict.fromkeys((round(rpm, -1), round(load, 1)) for load in (heavy, light) for rpm in speeds))
    shapes = pulse_shape(np, parts_of(model.weights, settled_settings(model.weights, *np.transpose(cases))))
    shapes /= np.abs(shapes).max(axis=1, keepdims=True) + 1e-30
    angle, size = (
        Axis("degrees of crank", 0, _SHOWN_DEG),
        Axis("share of its peak", min(shapes.min(), 0) - 0.05, 1.05),
    )
    across = angle.share((np.arange(PULSE_POINTS) + 0.5) * 720 / PULSE_POINTS)
    curves = (
        line(style, across[across <= 1], size.share(shape[across <= 1]))
        for style, shape in zip(CURVE_STYLES, shapes, strict=False)
    )
    keys = [
        (style, f"{rpm:.0f} rpm, load {load:g}")
        for style, (rpm, load) in zip(CURVE_STYLES, cases, strict=False)
    ]
    return chart("Pulse shapes", angle, size, grid(angle, size), *curves, keys=keys)


def _cylinders(model: Model) -> Element:
    weights = model.weights
    speeds = np.exp(np.linspace(weights["lowest"][0], weights["highest"][0], 8))
    parts = parts_of(weights, settled_settings(weights, speeds, np.full(len(speeds), weights["mean"][1])))
    levels_db, late_deg = (
        _DB * np.log(cylinder_gains(np, parts)).mean(axis=0),
        cylinder_timings_deg(np, parts).mean(axis=0),
    )
    rows = []
    for number, (firing, level_db, late) in enumerate(
        zip(weights["cylinders"].argmax(axis=1), levels_db, late_deg, strict=True), 1
    ):
        left, right = weights["sides"][:, firing]
        side = "both" if left == right else "left" if left > right else "right"
        rows.append(
            (
                str(number),
                f"{weights['firing_deg'][firing]:.0f}°",
                side,
                f"{level_db:+.1f} dB",
                f"{late:+.1f}°",
            )
        )
    return _table(("Firing", "At", "Pipe", "Level", "Late by"), rows)


def _ringing(pipe: Resonator) -> str:
    return (
        "hardly rings" if abs(pipe.amount) < LEAST_AMOUNT else "open end" if pipe.amount < 0 else "closed end"
    )


def _pipes(model: Model) -> Element:
    named = zip(("Left", "Right", "Shared"), model.exhaust.resonators, strict=True)
    rows = (
        (name, f"{pipe.length_m:.2f} m", f"{abs(pipe.amount):.2f}", _ringing(pipe)) for name, pipe in named
    )
    return _table(("Pipe", "Length", "Amount", "Like"), rows)


def _way_out(model: Model) -> Element:
    pitch, level = Axis("Hz", 30, 6000, logarithmic=True), Axis("dB", -40, 25)
    hz: Array = np.geomspace(pitch.low, pitch.high, _PITCHES)
    body_db = _DB * np.interp(body_places(hz), np.arange(BODY_KNOTS), model.weights["body"].mean(axis=0))
    levels_db = _DB * np.log(np.abs(model.exhaust.gain(hz))), body_db - body_db.max()
    keys = list(zip(CURVE_STYLES, ("The pipes", "Silencer, room and microphone"), strict=False))
    curves = (
        line(style, pitch.share(hz), level.share(each))
        for (style, _), each in zip(keys, levels_db, strict=True)
    )
    return chart("The way to the microphone", pitch, level, grid(pitch, level), *curves, keys=keys)


def model_section(model: Model) -> Element:
    note = (
        "These are the settings that come nearest to the recording, not measurements of the engine: a room's "
        "echo can pass for a pipe, and a longer header for a late cylinder. The firings are in their order "
        "in time, and which of them is cylinder 1 cannot be heard."
    )
    return tag(
        "section",
        tag("h2", "What the model has learnt"),
        tag("p.note", note),
        tag("div.pair", _pulses(model), _way_out(model)),
        tag(
            "div.pair",
            tag("div", tag("h3", "Cylinder balance"), _cylinders(model)),
            tag("div", tag("h3", "Pipe lengths"), _pipes(model)),
        ),
    )
