"""What `info --json` prints."""

from dataclasses import asdict
from typing import Any

import numpy as np

from enginebank.info.coverage import coverage, missing
from samplebank.acoustics.cabin import Cabin
from samplebank.acoustics.karplus_strong import Exhaust
from samplebank.bank import KINDS, Bank, Kind, Take, recorded
from samplebank.clips import Clip
from samplebank.model_weights import Model


def _tidy(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: round(value, 3) if isinstance(value, float) else value for key, value in fields.items()}


def _take_facts(take: Take) -> dict[str, Any]:
    return {
        "sound_source": take.sound_source,
        "rpm_source": take.rpm_source,
        "load_source": take.load_source,
        "sound_s": round(len(take.track.rpm) * take.track.step_s, 2),
        "labelled_s": round(np.isfinite(take.track.rpm).sum() * take.track.step_s, 2),
        "offset_s": take.offset_s and round(take.offset_s, 6),
        "drift_ppm": take.drift_ppm and round(take.drift_ppm, 1),
        **_tidy({key: getattr(take, key) for key in ("needle_lag_s", "needle_gain", "gain_db")}),
        "left_out": [_tidy(asdict(each)) for each in take.left_out],
        "warnings": list(take.warnings),
    }


def _exhaust_facts(exhaust: Exhaust) -> dict[str, Any]:
    return {
        "pipe_m": exhaust.pipe.length_m,
        "amount": abs(exhaust.pipe.amount),
        "resonators": asdict(exhaust),
    }


def _cabin_facts(cabin: Cabin) -> dict[str, Any]:
    ears, sources, frames = cabin.taps.shape
    sizes = {"ears": ears, "sources": sources, "length_s": frames / cabin.rate_hz}
    return _tidy({"name": cabin.name, **sizes, "correlation": cabin.correlation})


def seconds_by_kind(bank: Bank) -> dict[Kind, float]:
    return {
        kind: round(sum(group.end_s - group.start_s for group in bank.groups if group.kind == kind), 2)
        for kind in KINDS
    }


def _model_facts(model: Model) -> dict[str, Any]:
    labels = {name: getattr(model, name) for name in ("steps", "takes", "first_loss", "loss")}
    return _tidy(labels) | {"resonators": {name: _tidy(each) for name, each in asdict(model.exhaust).items()}}


def filled_holes(bank: Bank) -> list[dict[str, Any]]:
    counts = np.bincount(bank.cycles["group"], minlength=len(bank.groups)).tolist()
    return [
        {
            "load": group.load,
            "low_rpm": round(group.low_rpm),
            "high_rpm": round(group.high_rpm),
            "cycles": count,
        }
        for group, count in zip(bank.groups, counts, strict=True)
        if group.synthetic
    ]


def _clip_facts(clip: Clip, rate_hz: int) -> dict[str, Any]:
    frames, channels = clip.pcm.shape
    return _tidy(
        {"speed_kmh": clip.speed_kmh, "event": clip.event, "channels": channels, "length_s": frames / rate_hz}
    )


def facts(whole: Bank) -> dict[str, Any]:
    """All but `model` and `synthetic` is about the recordings."""
    bank = recorded(whole)
    return {
        "name": bank.name,
        "author": bank.author,
        "licence": bank.licence,
        "rate_hz": bank.rate_hz,
        "channels": bank.samples.shape[1],
        "cycles": len(bank.cycles),
        "low_rpm": round(bank.rpm_range[0]),
        "high_rpm": round(bank.rpm_range[1]),
        "idle_rpm": bank.idle_rpm and round(bank.idle_rpm),
        "engine": asdict(bank.engine),
        "exhaust": bank.exhaust and _exhaust_facts(bank.exhaust),
        "cabins": [_cabin_facts(cabin) for cabin in bank.cabins],
        "sounds": [_clip_facts(clip, bank.rate_hz) for clip in bank.clips],
        "model": bank.model and _model_facts(bank.model),
        "synthetic": filled_holes(whole),
        "seconds": seconds_by_kind(bank),
        "coverage": [asdict(band) for band in coverage(bank)],
        "missing": missing(bank),
        "takes": [_take_facts(take) for take in bank.takes],
        "groups": [_tidy(asdict(group)) for group in bank.groups],
    }
