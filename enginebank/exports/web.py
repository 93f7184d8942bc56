"""The app and the bank for any static host, with an example for a game."""

from pathlib import Path

from enginebank.exports.loop_sets import ExportRequest, Files, readme_text
from player.static_site import site_files
from takeio.errors import EngineBankError

_EXAMPLE = Path(__file__).parent / "example"


def web_files(request: ExportRequest) -> Files:
    if request.cabin is not None:
        raise EngineBankError("A web export holds every cabin, and its page chooses one. Leave --cabin out.")
    instructions = readme_text(
        request.bank,
        "Put this folder on any web host. index.html is the app; example.html and example.js drive the",
        "engine as a game would. Browsers do not run them from a disk, so to try them here, run this in",
        "the folder, and open http://127.0.0.1:8000/",
        "",
        "    python -m http.server --bind 127.0.0.1",
    )
    example = {name: (_EXAMPLE / name).read_bytes() for name in ("example.html", "example.js")}
    return site_files([request.bank]) | example | {"README.txt": instructions}
