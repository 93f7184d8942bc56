"""One simulated take, made once, in the forms that the tests need; and how the tests share the cores."""

import os

import pytest
from hypothesis import settings

from samplebank.store.writing import save_bank
from tests.synthetic.motor import FOUR
from tests.synthetic.take import Simulation

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")

_LOW_PRIORITY = 10


def pytest_xdist_auto_num_workers():
    """One more than the cores, since a browser's tests mostly wait for sound."""
    return (os.cpu_count() or 1) + 1


def pytest_collection_modifyitems(items):
    """Those go first: their sound is in real time, and a process cannot get its priority back."""
    items.sort(key=lambda item: "browser" not in item.fixturenames)


def pytest_runtest_setup(item):
    if "browser" not in item.fixturenames and hasattr(os, "nice"):
        os.nice(max(_LOW_PRIORITY - os.nice(0), 0))


@pytest.fixture(scope="session")
def simulation():
    return Simulation(FOUR)  # unlike a V8's, its RPM can be told from its sound alone


@pytest.fixture(scope="session")
def video(simulation, tmp_path_factory):
    return simulation.write_video(tmp_path_factory.mktemp("take") / "dash.mp4")


@pytest.fixture(scope="session")
def recording(simulation, tmp_path_factory):
    return simulation.write_recording(tmp_path_factory.mktemp("take") / "engine.wav")


@pytest.fixture(scope="session")
def bank(simulation):
    return simulation.bank()


@pytest.fixture(scope="session")
def bank_file(bank, tmp_path_factory):
    save_bank(bank, path := tmp_path_factory.mktemp("bank") / "car.bank")
    return path
