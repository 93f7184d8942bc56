"""A Unity package with the real-time player, and the pack as an asset, laid out as in a Unity project."""

import json
import os
import re
from importlib.metadata import version
from pathlib import Path, PurePosixPath

from enginebank.credits import one_line
from enginebank.exports import shared_libraries as libraries
from enginebank.exports.compiler import core_files, runtime_files, runtime_licence
from enginebank.exports.pack import describe_pack, pack_of
from enginebank.exports.readme import readme_text
from enginebank.exports.request import ExportRequest, Files
from enginebank.exports.unity_meta import Platforms, with_metas
from takeio.errors import FileError
from takeio.progress import Progress

PACKAGE = "com.enginebank.player"
_IOS: Platforms = {"iPhone: iOS": {"CompileFlags": "-O2 -fno-fast-math"}}


def _desktop(player: str, system: str, cpu: str) -> Platforms:
    return {"Editor: Editor": {"CPU": cpu, "OS": system}, f"Standalone: {player}": {"CPU": cpu}}


def _android(cpu: str) -> Platforms:
    return {"Android: Android": {"CPU": cpu, "Is16KbAligned": "true"}}


_LIBRARIES = {
    "Windows/x86_64": (libraries.WINDOWS, _desktop("Win64", "Windows", "x86_64")),
    "macOS": (libraries.MACOS, _desktop("OSXUniversal", "OSX", "AnyCPU")),
    "Linux/x86_64": (libraries.LINUX, _desktop("Linux64", "Linux", "x86_64")),
    "Android/arm64-v8a": (libraries.ANDROID_ARM64, _android("ARM64")),
    "Android/armeabi-v7a": (libraries.ANDROID_ARMV7, _android("ARMv7")),
    "Android/x86_64": (libraries.ANDROID_X64, _android("X86_64")),
}


def _manifest() -> bytes:
    fields = {
        "name": PACKAGE,
        "version": ".".join(re.findall(r"\d+", version("enginebank"))[:3]),  # Unity takes only SemVer
        "displayName": "enginebank player",
        "description": "Plays a recorded engine at any RPM and load.",
        "unity": "2021.3",
        "license": "MIT",
        "dependencies": {"com.unity.modules.audio": "1.0.0"},
    }
    return f"{json.dumps(fields, indent=2)}\n".encode()


def _ios_sources() -> Files:
    """Xcode finds headers by name, ignoring case. Our block.h could hide Apple's, so all get a prefix."""
    include = re.compile(rb'(?m)^(#\s*include ")(?:[./\w]*/)?')
    return {
        f"Plugins/iOS/eb_{PurePosixPath(path).name}": include.sub(rb"\1eb_", content)
        for path, content in core_files().items()
    }


def _package(progress: Progress) -> Files:
    """Nothing here depends on the bank, so every car's export holds the same package."""
    ios = _ios_sources()
    scripts = runtime_files("unity/README.md", "unity/Runtime/*.asmdef", "unity/Runtime/**/*.cs")
    files = {"package.json": _manifest(), "LICENSE.md": runtime_licence(), **ios}
    files |= {path.removeprefix("unity/"): content for path, content in scripts.items()}
    plugins = dict.fromkeys(ios, _IOS)
    for done, (folder, (library, platforms)) in enumerate(_LIBRARIES.items()):
        progress("Compiling the libraries", done / len(_LIBRARIES))
        path = f"Plugins/{folder}/{library.file_name}"
        files[path], plugins[path] = libraries.cached_library(library), platforms
    progress("Compiling the libraries", 1)
    return with_metas(f"Packages/{PACKAGE}", files, plugins)


def check_project_folder(folder: Path) -> None:
    """Refuse a folder in a project's Assets or Packages, where Unity would compile a second player."""
    real = Path(os.path.realpath(folder))
    for each in (real, *real.parents):
        if each.name in ("Assets", "Packages") and os.path.isdir(each.parent / "ProjectSettings"):  # noqa: PTH112
            raise FileError(
                folder,
                f"the export has its own Assets and Packages. Give the project's folder: {each.parent}",
            )


def unity_files(request: ExportRequest) -> Files:
    pack = pack_of(request)  # first, so that a budget is refused before the slow compiling
    package = _package(request.progress)
    asset = f"EngineBank/{request.file_stem}.bytes"
    mix = zip(request.bank.microphones, request.gains, strict=True)
    instructions = readme_text(
        request,
        *describe_pack(request),
        "",
        f"Assets/{asset} is the car, under the licence above. Packages/{PACKAGE}",
        "is its player. It needs Unity 2021.3 or later, and is the same for every car.",
        "",
        "1. Unless you exported straight into your project's folder, copy what is in Assets and Packages",
        "   into the project's folders of those names, with the .meta files.",
        "2. Add the component Audio > Engine Sound to your car, and drag the .bytes file to its Pack.",
        "3. Set its rpm and load from your script. Or set Control to Pedal, press Play, and move the pedal.",
        "",
        f"The order of the microphones: {', '.join(one_line(each.name) for each, gain in mix if gain)}.",
        "The package's README.md has the rest. WebGL cannot play it: use `--format wav --webgl` there.",
        "The package was tested under Mono against a mock of Unity, and never in Unity itself.",
    )
    car = with_metas("Assets", {asset: pack}, {})
    return package | car | {f"README_{request.file_stem}.txt": instructions}
