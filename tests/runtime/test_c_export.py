"""The C export as a programmer uses it: built by CMake, and played through SDL2's disk driver."""

import ctypes
import json
import os
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import enginebank
from tests.enginebank.manual import examples
from tests.runtime import native
from tests.runtime.exporting import HOSTILE_NAME, STEM, car_of, run
from tests.runtime.native import CorePack, CorePlayer, core
from tests.runtime.vectors import BAR_DB, error_db

pytestmark = pytest.mark.slow
# The example's drive: until when, the pedal, whether the ignition is off, and whether it is in gear.
DRIVE = [
    (0.25, 0, 1, 0),
    (3.5, 0, 0, 0),
    (4, 1, 0, 0),
    (6, 0, 0, 0),
    (15, 1, 0, 1),
    (19, 0, 0, 1),
    (22, 0, 0, 0),
    (24, 0, 1, 0),
]


@pytest.fixture(scope="module")
def folder(bank, tmp_path_factory):
    folder = tmp_path_factory.mktemp("c") / "my engine [2]"
    enginebank.export(car_of(bank), folder, format="c", cabin="binaural")
    return folder


@pytest.fixture(scope="module")
def pack(folder):
    return folder / f"{STEM}.ebpack"


@pytest.fixture(scope="module")
def build(folder):
    """Follow the README, but with warnings as errors, and with the fast maths that many games ask for."""
    readme = (folder / f"README_{STEM}.txt").read_text(encoding="utf-8")
    for line in re.findall(r"^    (cmake .*)", readme, re.M):
        run(*line.split(), cwd=folder, env=os.environ | {"CFLAGS": "-Wall -Wextra -Werror -ffast-math"})
    return folder / "build"


def driven(pack):
    """Return the sound of the example's drive, and the gears that it used."""
    player, vehicle, blocks, gears = CorePlayer(pack, channels=2), native.Vehicle(), [], []
    car, controls = (ctypes.byref(vehicle), pack.address), vehicle.controls
    core().eb_vehicle_init(*car, 1)
    vehicle.automatic = 1
    for frame in range(0, 24 * 48_000, 256):
        _, pedal, controls.ignition_off, in_gear = next(row for row in DRIVE if frame < row[0] * 48_000)
        core().eb_vehicle_shift(*car, int(controls.gear == 0) if in_gear else -controls.gear)
        core().eb_vehicle_step(*car, 256 / 48_000, pedal)
        switches = {"gear": controls.gear, "ignition": not controls.ignition_off, "limiter": controls.limiter}
        blocks.append(player.render(256, rpm=controls.rpm, load=controls.load, **switches))
        gears.append(controls.gear)
    return np.concatenate(blocks), set(gears)


def from_first_sound(sound):
    """SDL writes silence until the device is unpaused."""
    return sound[np.argmax(np.abs(sound[:, 0]) > 1e-4) :]


def test_the_example_plays_its_drive(build, pack, tmp_path):
    raw = tmp_path / "sound.raw"
    disk = {"SDL_AUDIODRIVER": "disk", "SDL_DISKAUDIOFILE": str(raw), "SDL_DISKAUDIODELAY": "1"}
    assert b" rpm in gear " in run(build / "enginebank_example", pack, env=os.environ | disk)
    wanted, gears = driven(CorePack(pack.read_bytes()))
    assert gears >= {0, 1, 2, 3}
    assert np.abs(wanted[-2400:]).max() < 1e-3 * np.abs(wanted).max()  # the engine has stopped
    wanted, heard = map(from_first_sound, (wanted, np.fromfile(raw, np.float32).reshape(-1, 2)))
    assert error_db(heard[: len(wanted)], wanted, 48_000) < BAR_DB


def test_the_example_names_a_bad_file_and_the_cause(build, folder):
    for name, cause in (("LICENSE.txt", core().eb_status_text(1).decode()), ("missing", "open")):
        done = subprocess.run(
            [build / "enginebank_example", name], cwd=folder, capture_output=True, text=True
        )
        assert (done.returncode, done.stderr.partition(": ")[0]) == (1, name)
        assert cause in done.stderr


def test_the_core_has_no_writable_data_and_calls_no_library(build):
    """A compiler may call the memory functions, and its own checks of the stack."""
    symbols = run("objdump", "-t", build / "libenginebank.a").decode()
    rows = re.findall(r"(?m)^[0-9a-f]+ .{7} (\S+)\s+[0-9a-f]+ (?:\.hidden )?(\S+)$", symbols)
    assert (".text", "eb_player_render") in rows
    assert [row for row in rows if re.match(r"\.t?(bss|data)(?!\.rel\.ro)|\*COM\*", row[0])] == []
    called = {name for section, name in rows if section == "*UND*" and not name.startswith("eb_")}
    assert called <= {"memcpy", "memmove", "memset", "__stack_chk_fail", "_GLOBAL_OFFSET_TABLE_"}


def test_a_game_adds_it_optimised_and_without_the_example(folder, tmp_path):
    (tmp_path / "game.c").write_text('#include "enginebank.h"\n')
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.16)\nproject(game C)\nadd_executable(game game.c)\n"
        f'add_subdirectory("{folder.as_posix()}" engine)\ntarget_link_libraries(game PRIVATE enginebank)\n'
    )
    run("cmake", "-B", "build", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", cwd=tmp_path)
    entries = json.loads((tmp_path / "build/compile_commands.json").read_text())
    commands = {Path(each["file"]).name: each["command"] for each in entries}
    assert "-O2" in commands["player.c"]
    assert "sdl2.c" not in commands
    assert f"{folder.as_posix()}/include" in commands["game.c"]
    assert "-O2" not in commands["game.c"]


def test_without_sdl2_cmake_says_what_to_install(folder, tmp_path):
    command = ["cmake", "-S", folder, "-B", tmp_path, "-DCMAKE_DISABLE_FIND_PACKAGE_SDL2=ON"]
    said = " ".join(subprocess.run(command, capture_output=True, text=True, check=True).stderr.split())
    assert "only the library will be built. For the example, install SDL2" in said


def test_the_name_is_only_in_the_pack_and_the_readme_so_cars_share_a_folder(folder, pack, bank):
    assert CorePack(pack.read_bytes()).text(native.NAME) == HOSTILE_NAME
    assert "MIT License" in (folder / "LICENSE.txt").read_text()
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    written = enginebank.export(replace(bank, name="Van"), folder, format="c", budget=200_000)
    assert [path.name for path in written if path not in before] == ["van.ebpack", "README_van.txt"]
    assert all(path.read_bytes() == content for path, content in before.items())


def compile_with_core(compiler, source, build, *options):
    program, include = source.with_suffix(".out"), build.parent / "include"
    run(
        compiler,
        "-Wall",
        "-Wextra",
        "-Werror",
        "-I",
        include,
        *options,
        source,
        build / "libenginebank.a",
        "-o",
        program,
    )
    return program


def test_the_manuals_program_plays_its_sweep_without_avx(build, pack, tmp_path):
    """acoustics.c chooses the convolver. No other test runs the copy for SSE2 on a processor that has AVX."""
    (source := tmp_path / "sweep.c").write_text(examples("runtime.md", "c")[0])
    options = "-std=c99", "-pedantic", "-DEB_NO_AVX", build.parent / "src" / "acoustics.c"
    program = compile_with_core("cc", source, build, *options)
    assert b"_avx" not in run("objdump", "-t", program)
    run(program, pack, tmp_path / "sweep.raw")
    player = CorePlayer(CorePack(pack.read_bytes()), channels=2)
    wanted = np.concatenate([player.render(256, rpm=1000 + 12 * block, load=1) for block in range(375)])
    assert error_db(np.fromfile(tmp_path / "sweep.raw", np.float32).reshape(-1, 2), wanted, 48_000) < BAR_DB


def test_the_manuals_lines_for_unreal_godot_and_fmod_play_in_mocks(build, pack, tmp_path):
    (tmp_path / "manual.h").write_text("".join(examples("runtime.md", "cpp")))
    (source := tmp_path / "mocks.cpp").write_bytes(Path(__file__).with_name("engine_mocks.cpp").read_bytes())
    heard = np.frombuffer(run(compile_with_core("c++", source, build), input=pack.read_bytes()), np.float32)
    players = (CorePlayer(CorePack(pack.read_bytes()), channels=n, cabin="none", seed=1) for n in (1, 2))
    mono, stereo = (each.render(1000, rpm=1000).ravel() for each in players)
    assert error_db(heard, np.concatenate([mono, stereo, mono.repeat(2)]), 48_000) < BAR_DB
