import pytest
from playwright.sync_api import expect, sync_playwright

from tests import chromium
from tests.enginebank.brief_takes import write_brief_takes


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield chromium.launch(playwright)


@pytest.fixture(scope="session")
def brief_takes(shared_file):
    return write_brief_takes(shared_file)
