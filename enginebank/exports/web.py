"""The app and the bank for any static host, with an example for a game."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import compress
from pathlib import Path

from enginebank.exports.pack import pack_of
from enginebank.exports.readme import readme_text
from enginebank.exports.request import ExportRequest, Files
from player.effects.cabins import find_cabin
from player.effects.shape import app_range_db, recorded_dynamics
from player.static_site import MEDIA_TYPES, describe_for_web, site_of_packs
from samplebank.bank import Bank
from takeio.errors import FileError

_EXAMPLE = Path(__file__).parent / "example"


def _chosen_microphones(request: ExportRequest) -> Bank:
    """Return the bank with the microphones that its pack has: only those that play."""
    return replace(request.bank, microphones=tuple(compress(request.bank.microphones, request.gains)))


def _describe_narrowing(bank: Bank) -> list[str]:
    if bank.settings.range_db is not None:
        return []
    range_db, recorded_db = app_range_db(bank.settings), recorded_dynamics(bank).range_db
    return [
        f"The recordings span {recorded_db:.0f} dB from the quietest state to the loudest. So that a phone",
        f"can play the idle, the app narrows that to at most {range_db:g} dB. game.js and synth.js do not.",
        "To give all three one range, set the bank's dynamic range, and export again.",
        "",
    ]


def web_files(request: ExportRequest) -> Files:
    if request.cabin is not None:
        find_cabin(request.bank, request.cabin)  # refuses an unknown name
    instructions = readme_text(
        request,
        *_describe_narrowing(request.bank),
        "Put this folder on any web host. index.html is the app; example.html and example.js drive the",
        "engine as a game would. Browsers do not run them from a disk, so to try them here, run this in",
        "the folder. It opens the app; add example.html to the address for the example.",
        "",
        "    enginebank play .",
        "",
        "Without enginebank, any local web server will do, if it sends .js files as JavaScript.",
    )
    example = {name: (_EXAMPLE / name).read_bytes() for name in ("example.html", "example.js")}
    site = site_of_packs([(describe_for_web(_chosen_microphones(request), request.cabin), pack_of(request))])
    return site | example | {"README.txt": instructions}


class ExportedSite(Mapping[str, bytes]):
    """A web export's files by relative URL. Each is read when it is asked for, so that an edit shows."""

    def __init__(self, folder: Path) -> None:
        paths = (path for pattern in ("[!.]*", "banks/[!.]*") for path in folder.glob(pattern))
        self._paths = {
            path.relative_to(folder).as_posix(): path
            for path in paths
            # A stranger's folder may hold links to other files of the user's.
            if path.suffix in MEDIA_TYPES
            and path.is_file()
            and path.resolve().is_relative_to(folder.resolve())
        }
        if not {"index.html", "banks.json"} <= self._paths.keys():
            raise FileError(
                folder, "this is a folder, but not one from `export --format web`. Name a bank inside it."
            )

    def __getitem__(self, address: str) -> bytes:
        try:
            return self._paths[address].read_bytes()
        except OSError:
            raise KeyError(address) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)
