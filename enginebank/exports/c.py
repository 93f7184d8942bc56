"""The real-time player's source, with a pack, a CMake file and an example."""

from enginebank.exports.compiler import core_files, runtime_files, runtime_licence
from enginebank.exports.pack import describe_pack, pack_of
from enginebank.exports.readme import readme_text
from enginebank.exports.request import ExportRequest, Files
from player.pack_file.encoding import EXTENSION


def c_files(request: ExportRequest) -> Files:
    """Only the pack and the README depend on the bank, so several cars can share a folder."""
    pack = request.file_stem + EXTENSION
    instructions = readme_text(
        request,
        *describe_pack(request),
        "",
        f"{pack} is the car, under the licence above. The rest is its player, in C99, under LICENSE.txt.",
        "To hear it start, drive through the gears and stop, install CMake and SDL2, and run here:",
        "",
        "    cmake -S . -B build",
        "    cmake --build build --config Release",
        f"    build/enginebank_example {pack}",
        "",
        r"With Visual Studio, the program is build\Release\enginebank_example.exe.",
        "",
        "In a game, add these lines to its CMakeLists.txt. Or compile src/*.c with its other files, with",
        "optimisation and without fast maths. The player needs no library, and SDL2 is only for the example.",
        "",
        "    add_subdirectory(path/to/this/folder)",
        "    target_link_libraries(game PRIVATE enginebank)",
        "",
        "include/enginebank.h is the reference. One player plays every pack, so export more cars into this",
        "folder. A car that is heard from outside should have no cabin: set setup.cabin to 0.",
    )
    return {
        **core_files(),
        **runtime_files("CMakeLists.txt", "examples/*.c"),
        "LICENSE.txt": runtime_licence(),
        pack: pack_of(request),
        f"README_{request.file_stem}.txt": instructions,
    }
