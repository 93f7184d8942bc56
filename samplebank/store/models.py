"""A bank's model, and its training while that is unfinished, as rows and back."""

import math
import zlib
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from dsp.arrays import Array
from samplebank.bank import FASTEST_RPM, MOST_CYLINDERS, SLOWEST_RPM
from samplebank.model_weights import LARGEST_WEIGHT, MOST_STEPS, Arrays, Model, Training, weight_shapes
from samplebank.store.acoustics import are_resonators
from samplebank.store.schema import Row
from samplebank.store.validation import require

_WRONG = "its model is wrong"
_PARTS = ("weights", "means", "squares")
_LEAST_DEVIATION = 1e-6

_Stored = dict[tuple[int, str], dict[str, Array]]
"""Flat arrays by model and part, and then by name."""


def _each(model: Model | None, training: Training | None) -> Iterator[tuple[Model, Training | None]]:
    if model:
        yield model, None
    if training:
        yield training.model, training


def model_rows(model: Model | None, training: Training | None) -> Iterator[Row]:
    for own, plan in _each(model, training):
        labels = {name: getattr(own, name) for name in ("steps", "takes", "first_loss", "loss")}
        yield labels | {"planned_steps": plan and plan.steps}


def array_rows(model: Model | None, training: Training | None) -> Iterator[Row]:
    for number, (own, plan) in enumerate(_each(model, training)):
        parts = [own.weights, *((plan.means, plan.squares) if plan else ())]
        for part, arrays in zip(_PARTS, parts, strict=False):
            for name, values in arrays.items():
                floats = values.astype("<f4").tobytes()
                yield {
                    "model": number,
                    "part": part,
                    "name": name,
                    "floats": floats,
                    "crc32": zlib.crc32(floats),
                }


def _stored(rows: Iterable[Row], models: int) -> _Stored:
    largest = weight_shapes(MOST_CYLINDERS, 2 * MOST_CYLINDERS, 2)
    stored: _Stored = {(number, part): {} for number in range(models) for part in _PARTS}
    for row in rows:
        name, floats, arrays = row["name"], row["floats"], stored.get((row["model"], row["part"]))
        require(arrays is not None and name not in arrays and name in largest, _WRONG)
        require(len(floats) % 4 == 0 and len(floats) <= 4 * math.prod(largest[name]), _WRONG)
        require(zlib.crc32(floats) == row["crc32"], "its model does not match its checksum")
        values = stored[row["model"], row["part"]][name] = np.frombuffer(floats, "<f4")
        with np.errstate(invalid="ignore"):  # damage can make a NaN that signals
            require((np.abs(values) <= LARGEST_WEIGHT).all(), _WRONG)
    return stored


def _shaped(flat: Arrays, shapes: dict[str, tuple[int, ...]]) -> Arrays:
    require(all(len(values) == math.prod(shapes[name]) for name, values in flat.items()), _WRONG)
    return {name: values.reshape(shapes[name]) for name, values in flat.items()}


def _shapes(flat: Arrays, channels: int) -> dict[str, tuple[int, ...]]:
    """A take that was added since the fit may have changed the bank's engine, or made it stereo."""
    least = weight_shapes(1, 1, 1)
    require(flat.keys() == least.keys() and len(flat["firing_deg"]), _WRONG)
    firings = len(flat["firing_deg"])
    cylinders, own = len(flat["cylinders"]) // firings, len(flat["body"]) // least["body"][1]
    require(1 <= cylinders <= firings and 1 <= own <= channels, _WRONG)
    return weight_shapes(cylinders, firings, own)


def _check(model: Model, takes: int) -> None:
    lowest, highest = model.weights["lowest"], model.weights["highest"]
    speeds = math.log(SLOWEST_RPM) - 0.1 <= lowest[0] and highest[0] <= math.log(FASTEST_RPM) + 0.1
    require(
        speeds and (lowest <= highest).all() and (model.weights["deviation"] >= _LEAST_DEVIATION).all(),
        _WRONG,
    )
    require(are_resonators(model.exhaust.resonators) and 1 <= model.takes <= takes, _WRONG)
    shares = np.r_[model.weights["cylinders"].ravel(), model.weights["sides"].ravel()]
    require(0 <= model.steps <= MOST_STEPS and 0 <= shares.min() <= shares.max() <= 1, _WRONG)


def models_from(
    rows: Iterable[Row], arrays: Iterable[Row], channels: int, takes: int
) -> tuple[Model | None, Training | None]:
    labels = list(islice(rows, 3))
    stored, fitted, training = _stored(arrays, len(labels)), None, None
    for number, row in enumerate(labels):
        shapes, steps = _shapes(stored[number, "weights"], channels), row.pop("planned_steps")
        weights, means, squares = (_shaped(stored[number, part], shapes) for part in _PARTS)
        _check(model := Model(weights, **row), takes)
        if steps is None:
            require(fitted is None, _WRONG)
            fitted = model
        else:
            require(training is None and model.steps < steps <= MOST_STEPS, _WRONG)
            require(
                means.keys() == squares.keys() and all(each.min() >= 0 for each in squares.values()), _WRONG
            )
            require(len(weights["body"]) == channels, _WRONG)
            training = Training(model, steps, means, squares)
    return fitted, training
