"""The demo take, a simulated V8, and its bank."""

from pathlib import Path

from enginebank.building.running import build
from samplebank.bank import Bank
from takeio.files import make_folder
from takeio.progress import Progress


def demo_take() -> list[Path]:
    package = Path(__file__).parent
    # A wheel has the data inside the package; a checkout has it beside.
    folder = package / "data" if (package / "data").is_dir() else package.parent / "data"
    return [folder / "dash.mp4", folder / "engine.ogg"]


def build_demo(folder: Path, progress: Progress) -> tuple[Path, Bank]:
    """Build it into `folder/demo.bank`, in the place of an earlier one."""
    make_folder(folder)
    path = folder / "demo.bank"
    return path, build(demo_take(), path, force=True, progress=progress)
