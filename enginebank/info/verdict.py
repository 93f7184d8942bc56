"""The first thing to say of a bank: its range, what it has, and the one thing to record next."""

import numpy as np

from enginebank.info.coverage import coverage, lacks
from samplebank.bank import Bank

_SHORTEST_S = 0.3  # at one load, to be called a pull or a coast


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))


def _contents(bank: Bank) -> str:
    bands = coverage(bank)
    parts = (
        (f"an idle at {bank.idle_rpm or 0:.0f} rpm", "no idle", bank.idle_rpm is not None),
        ("a pull", "no pull at full load", sum(band.full_s for band in bands) >= _SHORTEST_S),
        ("a coast", "no coast", sum(band.shut_s for band in bands) >= _SHORTEST_S),
    )
    has, lacking = [yes for yes, _, there in parts if there], [no for _, no, there in parts if not there]
    return f"It has {', but '.join(_listed(each) for each in (has, lacking) if each)}."


def verdict(bank: Bank) -> list[str]:
    """Three sentences about the recordings in a bank."""
    tracks, (low_rpm, high_rpm) = [take.track for take in bank.takes], bank.rpm_range
    kept_s = sum(np.isfinite(track.rpm).sum() * track.step_s for track in tracks)
    recorded_s = sum(len(track.rpm) * track.step_s for track in tracks)
    worst = max(lacks(bank), key=lambda lack: lack.worth, default=None)
    return [
        f"{bank.name[:100]}: {low_rpm:.0f} to {high_rpm:.0f} rpm, with {kept_s:.0f} s kept of the "
        f"{recorded_s:.0f} s that were recorded.",
        _contents(bank),
        f"To record next: {worst.advice}." if worst else "There is nothing more to record within this range.",
    ]
