"""Converting a bank's model and its unfinished training to rows, and back with checks."""

import math
import zlib
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from dsp.arrays import Array
from samplebank.bank import FASTEST_RPM, MAX_CYLINDERS, SLOWEST_RPM
from samplebank.model_weights import MAX_STEPS, MAX_WEIGHT, Arrays, Checkpoint, Model, weight_shapes
from samplebank.store.acoustics import are_valid_resonators
from samplebank.store.schema import Row, blob_columns
from samplebank.store.validation import require

_INVALID = "its model is wrong"
_PARTS = ("weights", "means", "squares")
_MIN_DEVIATION = 1e-6  # the inputs are divided by it

_FlatArrays = dict[tuple[int, str], dict[str, Array]]  # by model and part, and then by name


def _models_in_order(
    model: Model | None, training: Checkpoint | None
) -> Iterator[tuple[Model, Checkpoint | None]]:
    if model:
        yield model, None
    if training:
        yield training.model, training


def model_rows(model: Model | None, training: Checkpoint | None) -> Iterator[Row]:
    for own, state in _models_in_order(model, training):
        labels = {name: getattr(own, name) for name in ("steps", "takes", "first_loss", "loss")}
        yield labels | {"planned_steps": state and state.steps}


def array_rows(model: Model | None, training: Checkpoint | None) -> Iterator[Row]:
    for number, (own, state) in enumerate(_models_in_order(model, training)):
        parts = [own.weights, *((state.means, state.squares) if state else ())]
        for part, arrays in zip(_PARTS, parts, strict=False):
            for name, values in arrays.items():
                floats = blob_columns("floats", values.astype("<f4").tobytes())
                yield {"model": number, "part": part, "name": name} | floats


def _parse_arrays(rows: Iterable[Row], models: int) -> _FlatArrays:
    largest = weight_shapes(MAX_CYLINDERS, 2 * MAX_CYLINDERS, 2)
    stored: _FlatArrays = {(number, part): {} for number in range(models) for part in _PARTS}
    for row in rows:
        name, floats, arrays = row["name"], row["floats"], stored.get((row["model"], row["part"]))
        require(arrays is not None and name not in arrays and name in largest, _INVALID)
        require(len(floats) % 4 == 0 and len(floats) <= 4 * math.prod(largest[name]), _INVALID)
        require(zlib.crc32(floats) == row["crc32"], "its model does not match its checksum")
        values = stored[row["model"], row["part"]][name] = np.frombuffer(floats, "<f4")
        with np.errstate(invalid="ignore"):  # damage can make a signalling NaN
            require((np.abs(values) <= MAX_WEIGHT).all(), _INVALID)
    return stored


def _reshape(flat: Arrays, shapes: dict[str, tuple[int, ...]]) -> Arrays:
    require(all(len(values) == math.prod(shapes[name]) for name, values in flat.items()), _INVALID)
    return {name: values.reshape(shapes[name]) for name, values in flat.items()}


def _infer_shapes(flat: Arrays, channels: int) -> dict[str, tuple[int, ...]]:
    """Infer the shapes from the arrays: a later take may have changed the bank's engine or channels."""
    least = weight_shapes(1, 1, 1)
    require(flat.keys() == least.keys() and len(flat["firing_deg"]), _INVALID)
    firings = len(flat["firing_deg"])
    cylinders, own = len(flat["cylinders"]) // firings, len(flat["body"]) // least["body"][1]
    require(1 <= cylinders <= firings and 1 <= own <= channels, _INVALID)
    return weight_shapes(cylinders, firings, own)


def _check_model(model: Model, takes: int) -> None:
    lowest, highest = model.weights["lowest"], model.weights["highest"]
    speeds = math.log(SLOWEST_RPM) - 0.1 <= lowest[0] and highest[0] <= math.log(FASTEST_RPM) + 0.1
    require(speeds and (lowest <= highest).all(), _INVALID)
    require((model.weights["deviation"] >= _MIN_DEVIATION).all(), _INVALID)
    require(are_valid_resonators(model.exhaust.resonators) and 1 <= model.takes <= takes, _INVALID)
    shares = np.r_[model.weights["cylinders"].ravel(), model.weights["sides"].ravel()]
    require(0 <= model.steps <= MAX_STEPS and 0 <= shares.min() <= shares.max() <= 1, _INVALID)


def parse_models(
    rows: Iterable[Row], arrays: Iterable[Row], channels: int, takes: int
) -> tuple[Model | None, Checkpoint | None]:
    labels = list(islice(rows, 3))
    stored, fitted, training = _parse_arrays(arrays, len(labels)), None, None
    for number, row in enumerate(labels):
        shapes, steps = _infer_shapes(stored[number, "weights"], channels), row.pop("planned_steps")
        weights, means, squares = (_reshape(stored[number, part], shapes) for part in _PARTS)
        _check_model(model := Model(weights, **row), takes)
        if steps is None:
            require(fitted is None, _INVALID)
            fitted = model
        else:
            require(training is None and model.steps < steps <= MAX_STEPS, _INVALID)
            require(means.keys() == squares.keys() and len(weights["body"]) == channels, _INVALID)
            require(all(each.min() >= 0 for each in squares.values()), _INVALID)
            training = Checkpoint(model, steps, means, squares)
    return fitted, training
