import pytest
from playwright.sync_api import expect, sync_playwright

from tests import chromium


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield chromium.launch(playwright)
