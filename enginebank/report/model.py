"""The report's section on what a model has learnt: pulse shapes, cylinder balance and pipe lengths."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element

import numpy as np

from enginebank.report.charts import Axis, line_chart
from enginebank.report.markup import section, table, tag
from player.model.body_filter import knot_positions
from player.model.network import steady_parameters
from player.model.pulse_train import (
    PULSE_POINTS,
    cylinder_gains,
    cylinder_timings_deg,
    pulse_shape,
    split_params,
)
from samplebank.acoustics.karplus_strong import MIN_AMOUNT, Resonator
from samplebank.model_weights import BODY_KNOTS, Model

_SHOWN_DEG = 360  # the first half of the cycle, so that the pulse is drawn larger
_RESPONSE_POINTS = 700  # about one for each pixel of the chart
_DB_PER_NEPER = 20 / np.log(10)  # converts the natural logarithm of a gain


def _titled_table(title: str, headings: Iterable[str], rows: dict[str, tuple[str, ...]]) -> Element:
    cells = {label: [tag("td", text) for text in texts] for label, texts in rows.items()}
    return tag("div", tag("h3", title), table("table.plain", headings, cells))


def _pulse_chart(model: Model) -> Element:
    """Draw the pulse at the lightest and heaviest loads, a fifth of the way in from each end of log RPM."""
    (slow, light), (fast, heavy) = (model.weights[end][:2].tolist() for end in ("lowest", "highest"))
    speeds = np.exp([0.8 * slow + 0.2 * fast, 0.2 * slow + 0.8 * fast])
    cases = list(dict.fromkeys((round(rpm, -1), round(load, 1)) for load in (heavy, light) for rpm in speeds))
    shapes = pulse_shape(
        np, split_params(model.weights, steady_parameters(model.weights, *np.transpose(cases)))
    )
    shapes /= np.abs(shapes).max(axis=1, keepdims=True) + 1e-30
    angle = Axis("degrees of crank", 0, _SHOWN_DEG)
    size = Axis("share of its peak", min(shapes.min(), 0) - 0.05, 1.05)
    x = angle.position((np.arange(PULSE_POINTS) + 0.5) * 720 / PULSE_POINTS)
    labels = (f"{rpm:.0f} rpm, load {load:g}" for rpm, load in cases)
    return line_chart("Pulse shapes", angle, size, x[x <= 1], zip(labels, shapes[:, x <= 1], strict=True))


def _cylinder_table(model: Model) -> Element:
    """List each cylinder's level and timing, averaged over the range of speed at the mean load."""
    weights, rows = model.weights, dict[str, tuple[str, ...]]()
    speeds = np.exp(np.linspace(weights["lowest"][0], weights["highest"][0], 8))
    parts = split_params(
        weights, steady_parameters(weights, speeds, np.full(len(speeds), weights["mean"][1]))
    )
    levels_db = _DB_PER_NEPER * np.log(cylinder_gains(np, parts)).mean(axis=0)
    late_deg = cylinder_timings_deg(np, parts).mean(axis=0)
    for index, firing in enumerate(weights["cylinders"].argmax(axis=1)):
        (left, right), angle = weights["sides"][:, firing], f"{weights['firing_deg'][firing]:.0f}°"
        side = "both" if left == right else "left" if left > right else "right"
        rows[str(index + 1)] = angle, side, f"{levels_db[index]:+.1f} dB", f"{late_deg[index]:+.1f}°"
    return _titled_table("Cylinder balance", ("Firing", "At", "Pipe", "Level", "Late by"), rows)


def _pipe_row(pipe: Resonator) -> tuple[str, ...]:
    end, amount = "open end" if pipe.amount < 0 else "closed end", abs(pipe.amount)
    return f"{pipe.length_m:.2f} m", f"{amount:.2f}", "hardly rings" if amount < MIN_AMOUNT else end


def _pipe_table(model: Model) -> Element:
    rows = dict(zip(("Left", "Right", "Shared"), map(_pipe_row, model.exhaust.resonators), strict=True))
    return _titled_table("Pipe lengths", ("Pipe", "Length", "Amount", "Like"), rows)


def _response_chart(model: Model) -> Element:
    frequency, level = Axis("Hz", 30, 6000, logarithmic=True), Axis("dB", -40, 25)
    hz = np.geomspace(frequency.low, frequency.high, _RESPONSE_POINTS)
    knots = model.weights["body"].mean(axis=0)
    body_db = _DB_PER_NEPER * np.interp(knot_positions(hz), np.arange(BODY_KNOTS), knots)
    pipes_db = _DB_PER_NEPER * np.log(np.abs(model.exhaust.gain(hz)))
    curves = ("The pipes", pipes_db), ("Silencer, room and microphone", body_db - body_db.max())
    return line_chart("Response from engine to microphone", frequency, level, frequency.position(hz), curves)


def model_section(model: Model) -> Element:
    return section(
        "What the model has learnt",
        "These are the settings that come nearest to the recording, not measurements of the engine: a room's "
        "echo can pass for a pipe, and a longer header for a late cylinder. The firings are listed in order "
        "of time, since the sound does not show which one is cylinder 1.",
        tag("div.pair", _pulse_chart(model), _response_chart(model)),
        tag("div.pair", _cylinder_table(model), _pipe_table(model)),
    )
