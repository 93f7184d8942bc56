"""Scores of real takes against their labels: python -m benchmarks.recordings FOLDER

The labels are in the folder's labels.json, whose layout is in docs/benchmarks.md.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import enginebank
from benchmarks.printing import print_head, print_row
from player.drive import Drive, play_drive
from player.replay import take_drive
from samplebank.band_levels import band_power
from samplebank.bank import Bank
from takeio.sound import Sound, read_sound

COLUMNS = (
    "Kept, %",
    "Loudest kept, %",
    "Marks missed",
    "Replay, dB",
    "Idle off, %",
    "Idle as a pull, %",
    "Top off, %",
    "Pedal's dip, dB",
)
_OCTAVES_HZ = [90, 180, 355, 710, 1400, 2800, 5600]  # the edges of the octaves from 125 Hz to 4 kHz
_STEP_S = 0.1  # the length of a band level's window
_MARK_TOLERANCE = 0.08  # of the RPM. A mark is read from a spectrogram, so it is rough
_WORST_DB = 15  # a moment that was left out counts as this far off
_PULL_LOAD = 0.6  # twice the load of an idle
_HOLD_S, _SETTLING_S = 1.5, 0.3  # a hold resolves the firing order, once the player has reached its speed


def _render(bank: Bank, drive: Drive) -> Sound:
    """Render a drive in mono, on the drive's own clock."""
    samples = np.concatenate(list(play_drive(enginebank.Player(bank, cabin="none", channels=1), drive)))
    return Sound(np.pad(samples, ((round(drive.time_s[0] * bank.rate_hz), 0), (0, 0))), bank.rate_hz)


def pedal_dip_db(bank: Bank) -> float:
    """Return the firing order's worst dip at part throttle, below the quieter of no load and full load."""
    player, frames = enginebank.Player(bank, cabin="none", channels=1), round(_HOLD_S * bank.rate_hz)
    hz, dips = np.fft.rfftfreq(frames, 1 / bank.rate_hz), []
    for rpm in np.geomspace(*bank.rpm_range, 12)[1:-1]:
        firing, powers = np.abs(hz / (rpm / 120 * len(bank.engine.firing_deg)) - 1) < 0.04, []
        for load in np.linspace(0, 1, 7):
            hold = player.render(frames + round(_SETTLING_S * bank.rate_hz), rpm=rpm, load=load)[-frames:, 0]
            powers.append(np.sum(np.abs(np.fft.rfft(hold * np.hanning(frames))[firing]) ** 2))
        dips.append(10 * np.log10(min(powers[0], powers[-1]) / min(powers)))
    return float(max(dips))


def _error_percent(found: float | None, true: float | None) -> float:
    return 100 * abs((found or 0) / true - 1) if true else np.nan


def score_take(bank: Bank, sound: Sound, labels: dict[str, Any]) -> list[float]:
    """Return a figure for each of COLUMNS, or NaN if its labels are missing. `sound` is the take in mono."""
    track, drive = bank.takes[-1].track, take_drive(bank, len(bank.takes) - 1)
    first_s, last_s = labels.get("running_s", (0, sound.duration_s))
    time_s = np.arange(first_s, last_s, _STEP_S)
    real, replay = (band_power(each, time_s, _OCTAVES_HZ) for each in (sound, _render(bank, drive)))
    kept = np.isfinite(np.interp(time_s, track.time_s, track.rpm))
    error_db, loudness = 10 * np.log10(replay / real), real.sum(axis=1)
    marks_s, marks_rpm = np.reshape(labels.get("marks", []), (-1, 2)).T
    met = np.abs(np.interp(marks_s, track.time_s, track.rpm) / marks_rpm - 1) <= _MARK_TOLERANCE
    first_s, last_s = labels.get("idle_s", (0, 0))
    idling_s = np.arange(first_s, last_s, track.step_s)
    return [
        100 * kept.mean(),
        100 * kept[loudness >= np.percentile(loudness, 75)].mean(),
        int(np.sum(~met)) if len(met) else np.nan,
        np.minimum(np.abs(error_db - np.median(error_db)), _WORST_DB).mean(),
        _error_percent(bank.idle_rpm, labels.get("idle_rpm")),
        100 * np.mean(np.interp(idling_s, drive.time_s, drive.load) > _PULL_LOAD)
        if len(idling_s)
        else np.nan,
        _error_percent(bank.rpm_range[1], labels.get("top_rpm")),
        pedal_dip_db(bank),
    ]


def _format_cells(values: list[float]) -> list[str]:
    return ["" if np.isnan(value) else f"{value:.1f}".removesuffix(".0") for value in values]


def main(folder: Path) -> None:
    print_head("Take", *COLUMNS)
    rows = []
    for name, labels in json.loads((folder / "labels.json").read_bytes()).items():
        files = [folder / each for each in (name, *labels.get("with", ()))]
        with tempfile.TemporaryDirectory() as scratch:
            layout = {key: labels.get(key) for key in ("cylinders", "strokes")}
            try:
                bank = enginebank.build(files, Path(scratch, "car.bank"), **layout)
            except enginebank.EngineBankError as error:
                print_row(name, f"Refused: {error}")
                continue
        rows.append(score_take(bank, read_sound(files[0], bank.rate_hz).sound.mono(bank.rate_hz), labels))
        print_row(name, *_format_cells(rows[-1]))
    if rows:
        known = [column[np.isfinite(column)] for column in np.transpose(rows)]
        known = [column if len(column) else np.array([np.nan]) for column in known]
        print_row(f"Median of {len(rows)}", *_format_cells([float(np.median(column)) for column in known]))
        print_row("Worst", *_format_cells([*map(min, known[:2]), *map(max, known[2:])]))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
