"""Every library of the Unity export. They take a while to build, so only `make test-platforms` runs this."""

import hashlib
import re
import struct
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from enginebank.exports import shared_libraries as libraries
from enginebank.exports.compiler import FLAGS, RUNTIME, compile_runtime, zig
from tests.runtime import native
from tests.runtime.exporting import public_functions, run
from tests.runtime.vectors import BAR_DB, play

ELF = {
    "EM_X86_64": [libraries.LINUX, libraries.ANDROID_X64],
    "EM_AARCH64": [libraries.ANDROID_ARM64],
    "EM_ARM": [libraries.ANDROID_ARMV7],
}
QEMU_64 = "qemu-aarch64", "-cpu", "cortex-a53"
QEMU_32 = "qemu-arm", "-cpu", "cortex-a9"  # it cannot divide integers
ALL = [libraries.WINDOWS, libraries.MACOS, *(each for group in ELF.values() for each in group)]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    @cache
    def build(library):
        path = tmp_path_factory.mktemp("library") / library.file_name
        path.write_bytes(libraries.compile_library(library))
        return path

    return build


def inspect(path, *options):
    return run("llvm-readobj", *options, path).decode()


@pytest.mark.parametrize("library", ALL, ids=lambda each: each.title)
def test_another_build_is_the_same_so_that_two_exports_agree(built, library, tmp_path, monkeypatch):
    first = built(library).read_bytes()
    monkeypatch.setenv("ZIG_GLOBAL_CACHE_DIR", str(tmp_path))
    assert libraries.compile_library(library) == first


@pytest.mark.parametrize(("machine", "library"), [(name, each) for name in ELF for each in ELF[name]])
def test_an_elf_library_is_what_android_and_linux_load(built, machine, library):
    path = built(library)
    header, dynamic = inspect(path, "--file-header"), inspect(path, "--dynamic-table")
    assert "SharedObject" in header
    assert f"Machine: {machine} " in header
    assert "soname: [libenginebank.so]" in dynamic
    assert " HASH " in dynamic
    assert not re.search("NEEDED|TEXTREL", dynamic)
    symbols = re.findall(r"(?s)Name: (\w+) .*?Section: (\S+)", inspect(path, "--dyn-symbols"))
    assert dict(symbols) == dict.fromkeys(public_functions(), ".text")
    segments = inspect(path, "--program-headers").split("ProgramHeader {")
    assert {re.search(r"Alignment: (\d+)", each)[1] for each in segments if "PT_LOAD" in each} == {"16384"}
    assert ["PF_X" in each for each in segments if "PT_GNU_STACK" in each] == [False]


def test_armv7_passes_floats_as_android_does_and_has_no_divide_instruction(built):
    attributes = inspect(built(libraries.ANDROID_ARMV7), "--arch-specific")
    assert "ARM v7" in attributes
    assert "VFPv3" in attributes
    assert "AAPCS VFP" not in attributes
    code = run("llvm-objdump", "-d", "--triple=armv7a", "--mattr=+hwdiv-arm", built(libraries.ANDROID_ARMV7))
    assert b"vmul.f32" in code
    assert not re.search(rb"\t[su]div\t", code)


def test_the_windows_library_exports_the_header_and_imports_nothing(built):
    path = built(libraries.WINDOWS)
    header = inspect(path, "--file-header")
    for flag in ("MACHINE_AMD64", "IMAGE_FILE_DLL", "DYNAMIC_BASE", "NX_COMPAT"):
        assert flag in header
    assert set(re.findall(r"Name: (\w+)", inspect(path, "--coff-exports"))) == public_functions()
    assert "Import" not in inspect(path, "--coff-imports")


def test_the_macos_library_has_both_processors_and_calls_no_library(built):
    path = built(libraries.MACOS)
    assert re.findall(r"Arch: (\w+)", inspect(path, "--file-header")) == ["x86_64", "aarch64"]
    for processor in ("x86_64", "arm64"):
        tables = "--exports-trie", "--bind", "--lazy-bind", "--weak-bind", "--dylibs-used"
        text = run("llvm-objdump", "--macho", f"--arch={processor}", *tables, path).decode()
        assert set(re.findall(r"(?m)^0x\w+ +_([^_]\w+)", text)) == public_functions()  # and the linker's own
        assert re.findall(r"(?m)^__DATA.* (\w+)$", text) == ["dyld_stub_binder"]  # the linker always adds it
        assert re.findall(r"(\S+) \(compat", text) == [
            "@rpath/libenginebank.dylib",
            "/usr/lib/libSystem.B.dylib",
        ]


def test_the_signature_for_apple_silicon_covers_its_code(built):
    path = built(libraries.MACOS)
    start, size = struct.unpack_from(">II", universal := path.read_bytes(), 36)
    image = universal[start : start + size]
    commands = run("llvm-objdump", "--macho", "--arch=arm64", "--private-headers", path).decode()
    signature = int(re.search(r"LC_CODE_SIGNATURE\s+cmdsize 16\s+dataoff (\d+)", commands)[1])
    directory = image[signature + struct.unpack_from(">I", image, signature + 16)[0] :]
    magic, _, _, flags, hashes, _, _, count, limit, _, _, _, page_bits = struct.unpack_from(
        ">9I4B", directory
    )
    assert (magic, flags & 2, limit) == (0xFADE0C02, 2, signature)  # 2 is ad hoc
    pages = (image[at : min(at + (1 << page_bits), limit)] for at in range(0, limit, 1 << page_bits))
    assert directory[hashes : hashes + 32 * count] == b"".join(
        hashlib.sha256(each).digest() for each in pages
    )


def static_options(library, main):
    """The options of Android's build, for a static program."""
    (target,) = library.targets
    options = [each for each in target.compiler_options() if each != "-shared" and not each.startswith("-Wl")]
    return [*options, "-static", "-I", RUNTIME / "include", Path(__file__).with_name(main)]


@pytest.fixture(
    scope="module", params=[(libraries.ANDROID_ARM64, QEMU_64), (libraries.ANDROID_ARMV7, QEMU_32)]
)
def arm_program(request, tmp_path_factory):
    library, qemu = request.param
    compile_runtime(
        program := tmp_path_factory.mktemp("arm") / "play", static_options(library, "play_vector.c")
    )
    return *qemu, program


def test_armv7s_helpers_divide_and_convert_as_python_does(tmp_path):
    options = static_options(libraries.ANDROID_ARMV7, "arithmetic.c")
    zig("cc", *FLAGS, "-ffreestanding", "-nostdlib", *options, "-o", program := tmp_path / "arithmetic")
    rng = np.random.default_rng(0)
    pairs = rng.integers(-(2**63) + 1, 2**63 - 1024, (2000, 2)) >> rng.integers(0, 63, (2000, 2))
    pairs = pairs[pairs[:, 1].astype(np.int32) != 0]
    found = np.frombuffer(run(*QEMU_32, program, input=pairs.tobytes()), np.int64).reshape(len(pairs), -1)
    wanted = []
    for kind in (np.int64, np.uint64, np.int32, np.uint32):
        a, b = pairs.astype(kind).T
        wanted += [(a - np.fmod(a, b)) // b, np.fmod(a, b)]  # C rounds towards zero
    wanted.append(pairs[:, 0].astype(float) / 3)
    assert np.array_equal(found.T, [each.astype(np.int64) for each in wanted])


def program_input(vector):
    setup = native.CorePack(vector.pack).setup(**vector.setup)
    sizes = struct.pack("<II", len(vector.pack), len(vector.blocks))
    return bytes(setup) + sizes + vector.pack + np.array(vector.blocks, float).tobytes()


def test_arm_plays_the_vectors(arm_program, vector):
    assert vector.error_db(np.frombuffer(run(*arm_program, input=program_input(vector)), np.float32)) < BAR_DB


def test_androids_library_for_x86_plays_the_vectors(built, vector, monkeypatch):
    monkeypatch.setattr(native, "library_file", lambda: built(libraries.ANDROID_X64))
    monkeypatch.setattr(native, "core", cache(native.core.__wrapped__))
    player = native.CorePlayer(native.CorePack(vector.pack), **vector.setup)
    assert vector.error_db(play(player, vector.blocks)) < BAR_DB
