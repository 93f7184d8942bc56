"""One simulated take, made once, in the forms that the tests need."""

import pytest
from hypothesis import settings

from samplebank.store.writer import save_bank
from tests.synthetic.motor import FOUR
from tests.synthetic.take import Simulation

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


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
