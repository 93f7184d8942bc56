"""Measure the automatic reader on each kind of simulated dashboard: python -m benchmarks.dashboards"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import enginebank
from benchmarks.printing import print_head, print_row
from dsp.arrays import Array
from tests.synthetic.kinds import KINDS

SEEDS = (1, 2, 3)  # of the camera's shake and grain; the tests use 0


def errors(kind: str, seed: int, folder: Path) -> tuple[Array, Array]:
    """Return what `Simulation.reading_error` does. If the take is refused, every frame counts as unread."""
    take = replace(KINDS[kind], phone=replace(KINDS[kind].phone, seed=seed))
    try:
        error, in_view = take.reading_error(enginebank.read(take.write_video(folder / "a.mp4", mute=True)))
    except enginebank.EngineBankError:
        return np.full(len(take.frame_times), np.nan), np.ones(len(take.frame_times), bool)
    return error, in_view


def print_figures(name: str, takes: list[tuple[Array, Array]]) -> None:
    error, in_view = np.hstack([each for each, _ in takes]), np.hstack([each for _, each in takes])
    read = 100 * np.isfinite(error[in_view]).mean()
    print_row(name, f"{100 * np.nanmedian(error):.2f}", f"{100 * np.nanmax(error):.2f}", f"{read:.1f}")


if __name__ == "__main__":
    print_head("Dashboard", "Median, % of dial", "Worst frame, % of dial", "Frames read, %")
    every_take = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in KINDS:
            every_take += [errors(name, seed, Path(scratch)) for seed in SEEDS]
            print_figures(name, every_take[-len(SEEDS) :])
    print_figures("all", every_take)
