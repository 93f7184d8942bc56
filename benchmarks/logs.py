"""The time and memory of reading long logs: python -m benchmarks.logs"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.printing import print_head, print_row
from benchmarks.process import run_command

_RATE_HZ, _OTHER_COLUMNS = 50, 12
_AT_ONCE = 10_000


def write_log(path: Path, rows: int) -> None:
    rng, others = np.random.default_rng(0), (f"Sensor {number}" for number in range(_OTHER_COLUMNS))
    with path.open("w") as file:
        file.write(",".join(["Time (s)", "Engine RPM", "Throttle (%)", *others]) + "\n")
        for first in range(0, rows, _AT_ONCE):
            time_s = np.arange(first, first + _AT_ONCE) / _RATE_HZ
            driven = time_s, 3500 + 2500 * np.sin(time_s / 3), 50 + 50 * np.cos(time_s / 3)
            sensors = rng.uniform(0, 1000, (_AT_ONCE, _OTHER_COLUMNS))
            np.savetxt(file, np.column_stack([*driven, sensors]), "%.2f", ",")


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
