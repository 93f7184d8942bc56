"""Plays exported loops as a game does, by the steps in docs/games.md."""

import csv
import io

import numpy as np
import soundfile


def read_table(files, name):
    """Return a table's rows, each with its file's `samples` [frame, channel] and `rate_hz`."""
    folder = name[: name.rfind("/") + 1]
    rows = list(csv.DictReader(files[name].decode().splitlines()))
    for row in rows:
        content = io.BytesIO(files[folder + row["file"]])
        row["samples"], row["rate_hz"] = soundfile.read(content, always_2d=True)
    return rows


def play_loops(rows, rpm, load, frames, rate_hz, start_s=0.0, rng=None):
    """Return the first channel at a steady speed, `start_s` after all loops began together.

    With `rng`, each loop began at a time of its own instead, and the fades are at equal power.
    """
    speeds = sorted({float(row["rpm"]) for row in rows})
    sound = np.zeros(frames)
    for row in rows:
        own_rpm, samples = float(row["rpm"]), row["samples"][:, 0]
        share = np.interp(rpm, speeds, np.equal(speeds, own_rpm)) * (1 - abs(load - float(row["load"])))
        if share:
            time_s = (rng.uniform(0, 100) if rng else start_s) + np.arange(frames) / rate_hz
            place = time_s * row["rate_hz"] * rpm / own_rpm % len(samples)
            pitched = np.interp(place, np.arange(len(samples) + 1), np.r_[samples, samples[0]])
            sound += pitched * (np.sqrt(share) if rng else share)
    return sound
