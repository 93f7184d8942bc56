"""The demo take, a simulated V8, and its bank."""

from pathlib import Path

from enginebank.pipeline.take_files import fingerprint
from samplebank.bank import Bank
from samplebank.store.reader import load_bank
from takeio.files import make_folder
from takeio.outputs import check_output, is_missing_or_empty


def demo_take() -> list[Path]:
    package = Path(__file__).parent
    # A wheel has the data inside the package; a checkout has it next to the package.
    folder = package / "data" if (package / "data").is_dir() else package.parent / "data"
    return [folder / "dash.mp4", folder / "engine.ogg"]


def _is_the_demo(path: Path) -> bool:
    return load_bank(path).takes[0].fingerprint == fingerprint(demo_take())


def load_existing_demo(path: Path, force: bool) -> Bank | None:
    """Return the demo's bank with any changes that the user made, or None if it must be built at `path`."""
    make_folder(path.parent)
    check_output(path, (), _is_the_demo, force)
    return None if force or is_missing_or_empty(path) else load_bank(path)
