from dataclasses import replace

import pytest
from playwright.sync_api import expect, sync_playwright

from tests import chromium
from tests.synthetic.driving import course


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield chromium.launch(playwright)


@pytest.fixture(scope="session")
def logged_takes(simulation, tmp_path_factory):
    """Two short drives of one engine, each as its sound and its log: the quickest takes to build."""
    folder, takes = tmp_path_factory.mktemp("logged"), []
    for luck, top_rpm in enumerate((4200, 5200)):
        take = replace(simulation, drive=course(2000, (2.5, top_rpm), (2, 2500)), luck=luck + 1)
        log = take.write_log(folder / f"{luck}.csv", step_s=0.05)  # a slower one has gaps to bridge by ear
        takes.append([take.write_recording(folder / f"{luck}.wav"), log])
    return takes
