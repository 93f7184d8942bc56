"""Programs keep working: what was released may be added to, and nothing else."""

import re
from importlib import import_module

import pytest

from tests.released.surface import NEEDED, PACKAGES, breaks, manual, snapshot, surface


def test_all_that_was_released_is_still_there():
    assert len(released := snapshot()) > 200
    assert list(breaks(released, surface())) == []


def entry(order="bank", **takes):
    return {"render": {"order": order.split(), "takes": takes}}


RELEASED = entry(bank=NEEDED, seed="0")


@pytest.mark.parametrize(
    ("now", "found"),
    [
        (RELEASED | {"fit": {}}, []),
        (entry("bank gain", bank=NEEDED, seed="0", gain="1"), []),
        (entry(bank="None", seed="0"), []),
        ({}, ["render is gone"]),
        (entry(bank=NEEDED), ["render has lost seed"]),
        (entry(bank=NEEDED, seed="1"), ["render has another default for seed"]),
        (entry(bank=NEEDED, seed=NEEDED), ["render has another default for seed"]),
        (entry(bank=NEEDED, seed="0", gain=NEEDED), ["render now needs gain"]),
        (entry("seed bank", bank=NEEDED, seed="0"), ["render no longer takes bank in that order"]),
    ],
)
def test_additions_pass_and_all_else_fails(now, found):
    assert list(breaks(RELEASED, now)) == found


@pytest.mark.parametrize("package", PACKAGES)
def test_the_manual_lists_each_packages_public_names(package):
    listed = re.findall(r"`(\w+)`", re.search(rf"^\| `{package}` \|(.*?)\|", manual(), re.M)[1])
    assert sorted(listed) == sorted(import_module(package).__all__)
