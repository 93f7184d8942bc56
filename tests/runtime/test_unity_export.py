"""The Unity package, with its Linux library under Mono. platforms.py checks the other libraries."""

import ctypes
import json
import os
import re
import sys
import tomllib
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock, patch

import numpy as np
import pytest

import enginebank
from enginebank.exports import compiler, shared_libraries
from enginebank.exports.shared_libraries import ANDROID_ARMV7, LINUX, cached_library, compile_library
from samplebank.store.writer import save_bank
from takeio.errors import EngineBankError
from tests.enginebank.manual import examples
from tests.runtime import native
from tests.runtime.exporting import HOSTILE_NAME, STEM, car_of, public_functions, run
from tests.runtime.vectors import BAR_DB
from tests.synthetic.take import narrowed

pytestmark = pytest.mark.slow
HERE = Path(__file__).parent / "unity"
PACKAGE = "Packages/com.enginebank.player"


@pytest.fixture(scope="module")
def export():
    """Export with the real library for Linux. Each of the others holds only its title."""
    linux = compile_library(LINUX)

    def export(bank, folder, **options):
        with patch.object(
            shared_libraries, "cached_library", lambda x: linux if x == LINUX else x.title.encode()
        ):
            return enginebank.export(bank, folder, format="unity", **options)

    return export


@pytest.fixture(scope="module")
def project(export, bank, tmp_path_factory):
    export(car_of(bank), folder := tmp_path_factory.mktemp("project"), cabin="binaural")
    return folder


def compile_scripts(name, scripts, *options):
    run("mcs", "-warnaserror", "-optimize", *options, f"-out:{name}", *scripts)
    return name


@pytest.fixture(scope="module")
def mono(project):
    """With MALLOC_PERTURB_, glibc fills memory when it is given and freed, so a use after free is heard."""
    variables = {"LD_LIBRARY_PATH": str(project / PACKAGE / "Plugins/Linux/x86_64"), "MALLOC_PERTURB_": "1"}
    return lambda *arguments: run("mono", *arguments, env=os.environ | variables | {"LC_ALL": "C.UTF-8"})


@pytest.fixture(scope="module")
def binding(project, tmp_path_factory):
    scripts = [*(project / PACKAGE).glob("Runtime/Binding/*.cs"), HERE / "PlayVector.cs"]
    return compile_scripts(tmp_path_factory.mktemp("binding") / "play.exe", scripts)


def compile_scenes(project, folder, *options):
    """The manual's script is compiled with them, as a game's own would be."""
    (game := folder / "CarSound.cs").write_text(examples("runtime.md", "csharp")[0])
    scripts = [*project.rglob("*.cs"), game, HERE / "UnityMock.cs", HERE / "Scenes.cs"]
    return compile_scripts(folder / "scenes.exe", scripts, *options)


@pytest.fixture(scope="module")
def scene(project, mono, tmp_path_factory):
    program = compile_scenes(project, tmp_path_factory.mktemp("scenes"))
    return lambda name: mono(program, name, project / f"Assets/EngineBank/{STEM}.bytes").decode().splitlines()


def test_the_binding_plays_the_vectors(vector, mono, binding, tmp_path):
    (pack := tmp_path / "pack").write_bytes(vector.pack)
    np.array(vector.blocks, float).tofile(blocks := tmp_path / "blocks")
    setup = (str(vector.setup[key]) for key in ("rate_hz", "channels", "seed", "cabin", "exhaust"))
    assert vector.error_db(np.frombuffer(mono(binding, pack, blocks, *setup), np.float32)) < BAR_DB


def test_the_binding_has_every_function_and_struct(project, scene):
    source = (project / PACKAGE / "Runtime/Binding/Native.cs").read_text()
    assert set(re.findall(r"extern \w+ (\w+)", source)) == public_functions()
    structs = native.Info, native.Setup, native.Controls, native.Vehicle
    assert scene("Layout") == [str(ctypes.sizeof(each)) for each in structs]


@pytest.mark.parametrize(
    "name", ["Fields", "Pedal", "Speakers", "Cameras", "Traffic", "Headphones", "Threads"]
)
def test_the_component_plays_a_scene_and_logs_nothing(scene, name):
    assert scene(name) == []


def test_the_component_reports_each_mistake_once(scene):
    missing, empty, cut, unknown = scene("Mistakes")
    assert "has no pack" in missing
    assert empty == f"error: empty: {native.core().eb_status_text(1).decode()}"
    assert cut == f"error: cut: {native.core().eb_status_text(3).decode()}"
    assert 'no Exhaust named "löud". Use one of: own, ' in unknown


def test_on_the_web_it_needs_no_library_and_says_to_use_loops(project, mono, tmp_path):
    program = compile_scenes(project, tmp_path, "-define:UNITY_WEBGL")
    assert b"eb_player" not in program.read_bytes()
    assert b"Use loops" in mono(program, "OnTheWeb", program)


def test_for_ios_the_source_stands_alone_and_is_linked_into_the_app(project, tmp_path):
    sources = sorted((project / PACKAGE / "Plugins/iOS").glob("*.c"))
    assert len(sources) == len(compiler.runtime_sources())
    run("cc", "-M", *sources)
    scripts = (project / PACKAGE).glob("Runtime/Binding/*.cs")
    assembly = compile_scripts(tmp_path / "ios.dll", scripts, "-target:library", "-define:UNITY_IOS")
    assert b"\0__Internal\0" in assembly.read_bytes()


def test_the_linux_library_exports_the_header_and_imports_nothing(project):
    lines = run("objdump", "-T", project / PACKAGE / "Plugins/Linux/x86_64/libenginebank.so").decode()
    assert {line.split()[-1] for line in lines.splitlines() if line.startswith("0000")} == public_functions()


def test_the_core_still_links_for_armv7():
    """It needs the most helpers from freestanding.c, so a change of the core breaks it first."""
    assert b"eb_player_render" in compile_library(ANDROID_ARMV7)


def metas(project):
    return {path.relative_to(project).as_posix(): path.read_text() for path in project.rglob("*.meta")}


def test_every_asset_and_folder_has_a_meta_file_with_its_own_guid(project):
    assets = [*(project / "Assets").rglob("*"), *(project / PACKAGE).rglob("*")]
    wanted = {f"{path.relative_to(project).as_posix()}.meta" for path in assets if path.suffix != ".meta"}
    assert metas(project).keys() == wanted
    guids = {
        name: re.search(r"^guid: ([0-9a-f]{32})$", text, re.M)[1] for name, text in metas(project).items()
    }
    assert len(set(guids.values())) == len(wanted)
    # Users' scenes refer to the component by this number, so it may never change.
    assert guids[f"{PACKAGE}/Runtime/EngineSound.cs.meta"] == "3c14f4c773439f8cd734a7bf3eee8b66"


def test_each_plugin_is_for_its_own_platform_and_processor(project):
    def enabled(path):
        entries = (project / PACKAGE / f"Plugins/{path}.meta").read_text().split("- first:")[1:]
        pattern = r"(?m)^ +(?:Android|Editor|Standalone|iPhone|WebGL|CPU|OS): (\w+)"
        return " ".join(
            word for each in entries if "enabled: 1" in each for word in re.findall(pattern, each)
        )

    for path, title, platforms in [
        ("Windows/x86_64/enginebank.dll", "Windows", "Editor x86_64 Windows Win64 x86_64"),
        ("macOS/libenginebank.dylib", "macOS", "Editor AnyCPU OSX OSXUniversal AnyCPU"),
        ("Linux/x86_64/libenginebank.so", "\x7fELF", "Editor x86_64 Linux Linux64 x86_64"),
        ("Android/arm64-v8a/libenginebank.so", "Android ARM64", "Android ARM64"),
        ("Android/armeabi-v7a/libenginebank.so", "Android ARMv7", "Android ARMv7"),
        ("Android/x86_64/libenginebank.so", "Android x86-64", "Android X86_64"),
        ("iOS/eb_player.c", "/*", "iOS"),
        ("iOS/eb_enginebank.h", "/*", "iOS"),
    ]:
        assert (project / PACKAGE / "Plugins" / path).read_bytes().startswith(title.encode())
        assert enabled(path) == platforms


def test_the_manifests_are_json_and_the_assembly_is_not_named_as_the_library(project):
    manifest = json.loads((project / PACKAGE / "package.json").read_text())
    assert f"Packages/{manifest['name']}" == PACKAGE
    assert re.fullmatch(r"\d+\.\d+\.\d+", manifest["version"])
    assert json.loads(next(project.rglob("*.asmdef")).read_text())["name"].lower() != "enginebank"
    assert "MIT License" in (project / PACKAGE / "LICENSE.md").read_text()


def test_a_second_car_adds_only_its_own_files(export, project, bank):
    def contents():
        return {path: path.read_bytes() for path in project.rglob("[!.]*") if path.is_file()}

    before, progress = contents(), Mock()
    assert {path.name for path, content in before.items() if HOSTILE_NAME.encode() in content} == {
        f"{STEM}.bytes",
        f"README_{STEM}.txt",
    }
    written = export(replace(bank, name="Van"), project, progress=progress, budget=200_000)
    assert written[-1].name == "README_van.txt"
    assert {path.name for path, _ in contents().items() - before.items()} == {
        "van.bytes",
        "van.bytes.meta",
        "README_van.txt",
    }
    assert before.items() <= contents().items()
    progress.assert_any_call("Compiling the libraries", 1)


def test_a_renamed_car_keeps_its_guid_and_unitys_own_meta_files_stay(export, bank, tmp_path):
    folder, rewritten = tmp_path / "project", b"fileFormatVersion: 2\nguid: Unity's own\n"
    (folder / "Assets").mkdir(parents=True)
    (folder / "Assets/EngineBank.meta").write_bytes(rewritten)
    metas, takes = [], (replace(bank.takes[0], fingerprint="a"),)
    for name in ("old", "new", "new"):
        save_bank(replace(narrowed(bank, 3000, 3100), name=name, takes=takes), tmp_path / "car.bank")
        export(tmp_path / "car.bank", folder, budget="1GB")
        asset, meta = sorted((folder / "Assets/EngineBank").iterdir())
        assert asset.name == f"{name}.bytes"
        metas.append(meta.read_bytes())
    assert len(set(metas)) == 1
    assert (folder / "Assets/EngineBank.meta").read_bytes() == rewritten


@pytest.mark.parametrize("below", ["Assets", "Assets/Audio", "Packages"])
def test_a_folder_within_a_project_is_refused(bank, tmp_path, below):
    (tmp_path / "ProjectSettings").mkdir()
    with pytest.raises(EngineBankError, match=f"the project's folder: .*{tmp_path.name}$"):
        enginebank.export(bank, tmp_path / below, format="unity")
    assert [path.name for path in tmp_path.iterdir()] == ["ProjectSettings"]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_a_library_is_compiled_again_only_if_the_source_changed_or_the_cache_is_damaged(cache, monkeypatch):
    monkeypatch.setattr(shared_libraries, "compile_library", Mock(side_effect=[b"1\n", b"2\n", b"3\n"]))
    assert cached_library(LINUX) == cached_library(LINUX) == b"1\n"
    (path,) = cache.glob("enginebank/*")
    path.write_bytes(path.read_bytes()[:-1])
    assert cached_library(LINUX) == cached_library(LINUX) == b"2\n"
    monkeypatch.setattr(shared_libraries, "core_files", lambda: compiler.core_files() | {"src/pack.h": b""})
    assert cached_library(LINUX) == b"3\n"


def test_a_cache_that_cannot_be_written_stops_nothing(cache, monkeypatch):
    cache.touch()
    monkeypatch.setattr(shared_libraries, "compile_library", lambda _: b"built")
    assert cached_library(LINUX) == b"built"


def test_the_compiler_needs_no_cache_of_its_own(cache, tmp_path, monkeypatch):
    cache.touch()
    monkeypatch.setenv("ZIG_GLOBAL_CACHE_DIR", str(cache))
    (source := tmp_path / "one.c").write_text("int one = 1;\n")
    compiler.zig("cc", "-c", source, "-o", tmp_path / "one.o")
    assert (tmp_path / "one.o").stat().st_size


def test_without_the_compiler_the_error_gives_the_command(cache, bank, tmp_path, monkeypatch):
    extras = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    (release,) = extras["optional-dependencies"]["unity"]
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(EngineBankError, match=rf"enginebank\[unity\].*pip install.* {release}"):
        enginebank.export(bank, tmp_path / "out", format="unity")
    assert not (tmp_path / "out").exists()


def test_a_compilers_failure_is_an_error_with_its_words(tmp_path):
    (source := tmp_path / "broken.c").write_text("#error out of petrol\n")
    with pytest.raises(EngineBankError, match=r"(?s)The compiler failed.*out of petrol"):
        compiler.zig("cc", "-c", source, "-o", tmp_path / "broken.o")
