"""The product as it is installed: from its wheel, with the checkout out of reach."""

import ast
import re
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import httpx
import numpy as np
import pytest

import enginebank
from player.drive import read_drive
from player.static_site import site_files
from tests.enginebank.command import eventually, serving

CHECKOUT = Path(__file__).parents[2]
PACKAGES = ("dsp", "enginebank", "player", "rpmvision", "samplebank", "soundlab", "takeio")

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """By way of the source archive, as an index would have it."""
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "sdist", "-d", folder], cwd=CHECKOUT, check=True
    )
    pip = [
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--no-cache-dir",
    ]
    subprocess.run([*pip, "--disable-pip-version-check", "-w", folder, *folder.glob("*.tar.gz")], check=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    """Its command. It borrows this environment's libraries, but not the link to the checkout among them."""
    venv.create(home := tmp_path_factory.mktemp("installed"))
    places = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    pip = [
        sys.executable,
        "-m",
        "pip",
        "--python",
        home,
        "install",
        "--no-deps",
        "--no-index",
        "--no-compile",
    ]
    subprocess.run([*pip, "--disable-pip-version-check", wheel], check=True)
    Path(places["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    where = subprocess.check_output(
        [Path(places["scripts"], "python"), "-c", "import player; print(player)"], cwd=home, text=True
    )
    assert home.name in where
    return [Path(places["scripts"], "enginebank")]


@pytest.fixture(scope="module")
def demo(installed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("elsewhere")
    said = subprocess.check_output([*installed, "demo", "--no-play"], cwd=folder, text=True)
    return folder / "enginebank-demo" / "demo.bank", said


def test_the_wheel_has_every_file_of_the_product_and_no_other(wheel):
    def files(folder):
        paths = (path for path in (CHECKOUT / folder).rglob("[!.]*") if path.is_file())
        return {path.relative_to(CHECKOUT).as_posix() for path in paths if "__pycache__" not in path.parts}

    wanted = {f"enginebank/{name}" for name in files("data") | files("runtime")}
    wanted = wanted.union(*map(files, PACKAGES))
    wanted.add("enginebank/runtime/.clang-format")
    wanted |= {
        f"enginebank_ocr/{name}" for name in ("detector.onnx", "recogniser.onnx", "LICENSE", "NOTICE.md")
    }
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name} == wanted


def test_all_that_the_product_imports_is_a_stated_dependency():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    extras = [
        each for name in ("live", "model", "sofa", "surf") for each in project["optional-dependencies"][name]
    ]
    stated = {re.match(r"[\w-]+", each)[0] for each in [*project["dependencies"], *extras, "distributed"]}
    trees = (ast.parse(path.read_bytes()) for name in PACKAGES for path in (CHECKOUT / name).rglob("*.py"))
    nodes = [node for tree in trees for node in ast.walk(tree)]
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [name.name for node in nodes if isinstance(node, ast.Import) for name in node.names]
    foreign = {name.partition(".")[0] for name in modules} - {*PACKAGES, *sys.stdlib_module_names}
    sources = packages_distributions()
    assert {
        name
        for name in foreign
        if stated.isdisjoint(each.lower().replace("_", "-") for each in sources[name])
    } == set()


def test_the_demo_is_small_and_makes_a_whole_v8(demo):
    assert sum(path.stat().st_size for path in (CHECKOUT / "data").iterdir()) < 3_000_000
    assert "simulated" in demo[1]
    assert "nothing within this range" in demo[1]
    assert "warning" not in demo[1]
    bank = enginebank.open_bank(demo[0])
    assert (bank.idle_rpm, bank.rpm_range[1]) == pytest.approx((760, 6500), rel=0.02)
    assert bank.cabins[0].name == "measured"
    assert np.ptp(read_drive(CHECKOUT / "data" / "drive.csv").time_s) == 20


def test_play_serves_the_whole_app(installed, demo):
    with (
        serving("play", demo[0], command=installed, cwd=demo[0].parent) as address,
        httpx.Client(base_url=address, trust_env=False) as client,
    ):
        files = site_files([enginebank.open_bank(demo[0])])
        assert sum(map(len, files.values())) < 4_000_000
        for name, content in files.items():
            assert client.get(name).content == content


def test_the_studio_serves_its_page_and_builds(installed, tmp_path, brief_takes):
    with (
        serving("studio", "banks", command=installed, cwd=tmp_path) as address,
        httpx.Client(base_url=address, trust_env=False, timeout=120) as client,
    ):
        assert "Drop a take here" in client.get("").text
        job = f"api/jobs/{client.post('api/jobs').json()['key']}"
        for path in brief_takes[0]:
            client.post(f"{job}/files", params={"name": path.name}, content=path.read_bytes())
        client.post(f"{job}/build", json={})
        (bank,) = eventually(lambda: client.get("api/state").json()["banks"])
        assert "Order map" in client.get(f"api/banks/{bank['key']}/report").text
