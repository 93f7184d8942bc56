"""The whole time of each command on the demo take: python -m benchmarks.speed"""

import tempfile
from pathlib import Path

from benchmarks.printing import print_head, print_row
from benchmarks.process import run_command
from enginebank.demo import demo_take


def seconds(*arguments: str | Path) -> float:
    """The best of three runs."""
    return min(run_command(*arguments)[0] for _ in range(3))


def main(folder: Path) -> None:
    bank, drive = folder / "demo.bank", folder / "drive.csv"
    rows = (f"{5 * n},{(1000, 6000)[n % 2]},{(1, 0)[n % 2]}\n" for n in range(121))
    drive.write_text("time_s,rpm,load\n" + "".join(rows))
    print_head("Command", "Seconds")
    print_row("`--help`", f"{seconds('--help'):.2f}")
    print_row("`read`", f"{seconds('read', demo_take()[0], '-o', folder / 'rpm.csv'):.1f}")
    print_row("`build`", f"{seconds('build', *demo_take(), '-o', bank, '--force'):.1f}")
    print_row(
        "`render`, a drive of 600 s whose load never rests, in the measured cabin",
        f"{seconds('render', bank, drive, '-o', folder / 'out.wav'):.1f}",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
