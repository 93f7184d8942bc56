"""A bank in the form that the browser's synthesiser takes: a description, and raw sound."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from player.layers import Layer, make_layers
from samplebank.bank import Bank

APP_FOLDER = Path(__file__).parent / "web"


def describe_for_web(bank: Bank) -> dict[str, Any]:
    """What web/types.js calls a BankData, as JSON types."""
    return {
        "name": bank.name,
        "rate_hz": bank.rate_hz,
        "channels": bank.samples.shape[1],
        "frames": len(bank.samples),
        "idle_rpm": bank.idle_rpm or bank.rpm_range[0],
        "low_rpm": bank.rpm_range[0],
        "high_rpm": bank.rpm_range[1],
        "layers": [
            {field.name: np.asarray(getattr(layer, field.name)).tolist() for field in fields(Layer)}
            for layer in make_layers(bank)
        ],
    }


def sound_for_web(bank: Bank) -> bytes:
    """Raw PCM, because a browser's decoder resamples, and the cycles' places would be lost."""
    return bank.samples[:].astype("<i2", copy=False).tobytes()
