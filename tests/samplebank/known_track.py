"""Labelling a simulated take from its true RPM, for tests of the stages that follow order tracking."""

import numpy as np

from samplebank.assembly import add_take, new_bank
from samplebank.bank import LayoutHint, Take, Track
from samplebank.microphones import ONLY_MICROPHONE
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from samplebank.segmentation.channel_selection import drop_speech_channel
from samplebank.stems import Stem
from samplebank.take_analysis import TrackedTake, label_take
from tests.synthetic.motor import as_sound


def label(take, samples=None, *, screen_speech=False, throttle=None, load=1.0):
    """Return the sound, its mono copy and its labels. `throttle` is a function of time."""
    sound = as_sound(take.recorded() if samples is None else samples)
    time_s = take.video_time(np.arange(0, sound.duration_s, 0.02))
    running = (time_s >= 0) & (time_s <= take.drive.duration_s)
    track = Track(0.02, np.where(running, take.drive.rpm_at(time_s), np.nan))
    mono = sound.mono(ANALYSIS_RATE_HZ)
    speech = drop_speech_channel(sound, track)[1] if screen_speech else np.zeros(len(time_s), bool)
    tracked = TrackedTake(Take(track, "recorder", "log"), running, throttle and throttle(time_s))
    return sound, mono, label_take(mono, tracked, speech, load)


def assemble(labelled, joining=None, *, force=False, **layout):
    """Make a bank of what `label` returns, or add that to the bank `joining`."""
    sound, mono, labelled = labelled
    stems = [Stem(ONLY_MICROPHONE, sound, mono)]
    if joining:
        return add_take(joining, stems, labelled, LayoutHint(**layout), force)
    return new_bank(stems, labelled, "car", LayoutHint(**layout))
