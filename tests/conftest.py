"""Two simulated takes and a bank, in the forms that the tests need. Each file is made once in a run."""

import os
from dataclasses import replace

import pytest
from filelock import FileLock
from hypothesis import settings

from samplebank.store.writer import save_bank
from tests.synthetic.driving import course
from tests.synthetic.motor import FOUR
from tests.synthetic.take import Simulation

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_file(tmp_path_factory):
    """Return a function that makes a named file only if no other process of this run has made it."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder

    def share(name, write):
        path, done = folder / name, folder / f"{name}.done"
        path.parent.mkdir(exist_ok=True)
        with FileLock(folder / f"{name}.lock"):
            if not done.exists():
                write(path)
                done.touch()
        return path

    return share


@pytest.fixture(scope="session")
def simulation():
    return Simulation(FOUR)  # unlike a V8's, its RPM can be told from its sound alone


@pytest.fixture(scope="session")
def video(simulation, shared_file):
    return shared_file("take/dash.mp4", simulation.write_video)


@pytest.fixture(scope="session")
def recording(simulation, shared_file):
    return shared_file("take/engine.wav", simulation.write_recording)


@pytest.fixture(scope="session")
def bank(simulation):
    return simulation.bank()


@pytest.fixture(scope="session")
def bank_file(request, shared_file):
    return shared_file("bank/car.bank", lambda path: save_bank(request.getfixturevalue("bank"), path))


@pytest.fixture(scope="session")
def short():
    """The same engine in a take of five seconds, for tests that need a video but no whole bank."""
    return Simulation(FOUR, course(900, (0.5, 900), (2.5, 6200), (2, 1500)))


@pytest.fixture(scope="session")
def short_video(short, shared_file):
    return shared_file("short/dash.mp4", lambda path: short.write_video(path, times_s=short.frame_times[::2]))


@pytest.fixture(scope="session")
def short_recording(short, shared_file):
    return shared_file("short/engine.wav", short.write_recording)


@pytest.fixture(scope="session")
def logged_takes(simulation, tmp_path_factory):
    """Two short drives of one engine, each as its sound and its log: the quickest takes to build."""
    folder, takes = tmp_path_factory.mktemp("logged"), []
    for luck, top_rpm in enumerate((4200, 5200)):
        take = replace(simulation, drive=course(2000, (2.5, top_rpm), (2, 2500)), luck=luck + 1)
        log = take.write_log(folder / f"{luck}.csv", step_s=0.05)  # a slower one has gaps to bridge by ear
        takes.append([take.write_recording(folder / f"{luck}.wav"), log])
    return takes
