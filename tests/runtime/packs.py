"""Small packs that between them hold every part of the format."""

from dataclasses import replace
from functools import cache

import numpy as np

from player.pack_file.contents import pack_contents
from samplebank.clips import STARTER, quantise_clip
from samplebank.pack.thinning import trim_speeds
from tests.player.banks import with_cabins, with_microphones, with_settings
from tests.runtime.vectors import with_every_event
from tests.synthetic.tones import stored_tone


def with_clips(bank):
    """Add two road loops, of one channel and of two, and a starter."""
    noise = np.random.default_rng(0).normal(0, 0.01, (bank.rate_hz // 2, 2))
    roads = quantise_clip(noise[:, :1], speed_kmh=50), quantise_clip(noise, speed_kmh=120)
    return replace(bank, clips=(*roads, quantise_clip(np.tile(noise, (2, 1)), event=STARTER)))


def _few_rows(contents):
    return replace(contents, cycles=trim_speeds(contents.cycles, 2500, 3700))


@cache
def eventful_contents(bank):
    """One microphone, with every kind of event, and tones."""
    return _few_rows(pack_contents(with_every_event(bank)))


@cache
def furnished_contents(bank):
    """Three microphones, with cabins, an exhaust, a shape, a tone, road loops and synthesised overlays."""
    settings = {"even_level": 1, "tilt_db": 1.5, "pop": 4, "exhaust": "sport", "pipe_m": 1.5}
    car = with_settings(with_clips(with_cabins(with_microphones(bank, 2900, 3200))), **settings)
    car = replace(car, name="Citroën 🚗", author="A. Author", tones=(stored_tone(81.7, (-35, -40, -30)),))
    return _few_rows(pack_contents(car, "binaural"))
