"""Measure the time and memory of reading long logs: python -m benchmarks.logs"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.printing import print_head, print_row
from benchmarks.process import run_command

_RATE_HZ, _OTHER_COLUMNS = 50, 12  # like a lap timer's log
_BLOCK_ROWS = 10_000  # so that writing the log takes little memory


def write_log(path: Path, rows: int) -> None:
    rng, others = np.random.default_rng(0), (f"Sensor {number}" for number in range(_OTHER_COLUMNS))
    with path.open("w") as file:
        file.write(",".join(["Time (s)", "Engine RPM", "Throttle (%)", *others]) + "\n")
        for first in range(0, rows, _BLOCK_ROWS):
            time_s = np.arange(first, first + _BLOCK_ROWS) / _RATE_HZ
            drive = time_s, 3500 + 2500 * np.sin(time_s / 3), 50 + 50 * np.cos(time_s / 3)
            sensors = rng.uniform(0, 1000, (_BLOCK_ROWS, _OTHER_COLUMNS))
            np.savetxt(file, np.column_stack([*drive, sensors]), "%.2f", ",")


def main(folder: Path) -> None:
    log, table = folder / "log.csv", folder / "rpm.csv"
    print_head("Log, MB", "Rows", "Seconds", "Peak, MB")
    for rows in (200_000, 2_000_000):
        write_log(log, rows)
        seconds, peak_mb = run_command("read", log, "-o", table)
        print_row(f"{log.stat().st_size / 1e6:.0f}", f"{rows:,}", f"{seconds:.1f}", f"{peak_mb:.0f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
