"""What the tests of the C and Unity exports share."""

import subprocess
from dataclasses import replace

from enginebank.exports.compiler import RUNTIME
from tests.player.banks import with_cabins, with_microphones
from tests.player.event_banks import thinned
from tests.runtime.vectors import with_every_event

HOSTILE_NAME = '../"Käfer" ${x} $(y) */ \\ <b>; #1'
STEM = "kafer_x_y_b_1"


def car_of(bank):
    """Return a bank with three microphones, cabins, and every kind of event."""
    car = with_microphones(with_cabins(with_every_event(bank)))
    events = tuple(replace(each, pcm=each.pcm.repeat(4, axis=1)) for each in car.events)
    return replace(car, cycles=thinned(bank).cycles, events=events, tones=(), name=HOSTILE_NAME)


def run(*command, **options):
    """Return the standard output, or fail with all that the program said."""
    done = subprocess.run(command, capture_output=True, timeout=300, **options)
    assert done.returncode == 0, (done.stdout[-2000:] + done.stderr[-4000:]).decode(errors="replace")
    return done.stdout


def public_functions():
    header = (RUNTIME / "include" / "enginebank.h").read_text()
    return {
        line.partition("(")[0].split()[-1].lstrip("*")
        for line in header.splitlines()
        if line.startswith("EB_API")
    }
