"""Build the runtime as WebAssembly, and put it into player/web/synth.js: python -m runtime.web.build"""

import base64
import hashlib
import re
import subprocess
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

FOLDER = Path(__file__).parent
SYNTH = FOLDER.parents[1] / "player" / "web" / "synth.js"
MARKER = "// The rest of this file is written by runtime/web/build.py.\n"
# Every browser that can parse synth.js has these three features. The first stands in for memcpy and memset.
_FEATURES = ("-mcpu=mvp", "-mbulk-memory", "-mnontrapping-fptoint", "-msign-ext")
_FLAGS = ("--target=wasm32", "-std=c99", "-ffreestanding", "-Wall", "-Wextra", "-Werror", *_FEATURES)
BUILDS = {"simd.wasm": ("-msimd128",), "plain.wasm": ()}
# These files run seldom, so they are compiled for size.
_COLD = re.compile(
    "exhaust|ignition|impulse_response|noise_loop|overlay_pool|overrun|pack(_reader|_sections)?"
    "|rev_limiter|shifts|vehicle"
)
_STACK_BYTES = 65536
_MIN_MATCH, _MAX_MATCH, _MAX_LITERALS, _WINDOW = 4, 35, 128, 2**18  # what the fields of a token can hold


def _zig(*arguments: str | Path, folder: str) -> None:
    subprocess.run([sys.executable, "-m", "ziglang", *arguments], check=True, cwd=folder)


def build(name: str) -> bytes:
    """Return one of BUILDS. It exports the functions that synth.js calls, and holds no name or path."""
    sources = sorted((FOLDER.parent.resolve() / "src").glob("*.c"), key=lambda path: path.name)
    wrapper = SYNTH.read_text("utf-8").partition(MARKER)[0]
    exports = [f"--export={each}" for each in sorted(set(re.findall(r"\.(eb_\w+)", wrapper)))]
    headers = str(files("ziglang") / "lib" / "include")
    with tempfile.TemporaryDirectory() as folder:
        for level, is_cold in (("-Os", True), ("-O2", False)):
            group = [path for path in sources if bool(_COLD.fullmatch(path.stem)) == is_cold]
            _zig("clang", *_FLAGS, *BUILDS[name], "-isystem", headers, level, "-c", *group, folder=folder)
        options = "--no-entry", "--strip-all", "--compress-relocations", "--export=__heap_base"
        stack = "--stack-first", "-z", f"stack-size={_STACK_BYTES}"  # so that an overflow traps
        objects = (f"{path.stem}.o" for path in sources)
        _zig("wasm-ld", *options, *stack, *exports, *objects, "-o", name, folder=folder)
        return (Path(folder) / name).read_bytes()


def _longest_match(data: bytes, at: int) -> tuple[int, int]:
    """Return the length and the distance of the longest earlier copy of what begins here."""
    best, first = (0, 0), max(at - _WINDOW + 1, 0)
    for length in range(_MIN_MATCH, min(_MAX_MATCH, len(data) - at) + 1):
        if (found := data.rfind(data[at : at + length], first, at - best[1] + length - (not best[1]))) < 0:
            break
        best = length, at - found
    return best


def compress(data: bytes) -> bytes:
    """LZSS, as `decompress` of synth.js reads it. zlib would be smaller, but a worklet cannot inflate."""
    packed, at, literals = bytearray(), 0, 0
    while at < len(data):
        length, distance = _longest_match(data, at)
        if length:
            packed += (1 << 23 | (length - _MIN_MATCH) << 18 | distance).to_bytes(3)
            literals = 0
        else:
            if literals in (0, _MAX_LITERALS):
                packed.append(literals := 0)
            packed[-literals - 1] = literals
            packed.append(data[at])
            literals += 1
        at += length or 1
    return bytes(packed)


def generated_part(simd: bytes, plain: bytes) -> str:
    """The builds have much in common, so they are compressed as one."""
    text = base64.b64encode(compress(simd + plain)).decode().rstrip("=")
    return (
        f'export const CORE_ID = "{hashlib.sha256(simd + plain).hexdigest()[:12]}";\n'
        f"const [SIMD_BYTES, PLAIN_BYTES] = [{len(simd)}, {len(plain)}];\n"
        f'const BUILDS = "{text}";\n'
    )


def main() -> None:
    builds = [build(name) for name in BUILDS]
    for name, content in zip(BUILDS, builds, strict=True):
        (FOLDER / name).write_bytes(content)
    wrapper = SYNTH.read_text("utf-8").partition(MARKER)[0]
    SYNTH.write_bytes((wrapper + MARKER + generated_part(*builds)).encode())


if __name__ == "__main__":
    main()
