"""Screening each channel by itself. A voice that is lost in the mix may be alone and clear on one of them."""

import numpy as np

from dsp.arrays import Array
from samplebank.bank import Track
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ, residual_of
from samplebank.order_tracking.order_spectrum import Guess
from samplebank.order_tracking.subharmonics import chance_height, family_height, mean_heights
from samplebank.segmentation import voice_activity
from takeio.sound import Sound

HOLDS_SPEECH = (
    "it holds speech, which would go to everyone who gets the bank. Record it again without talk, or store "
    "it as it is with --keep-speech."
)
_FAINTEST_ENGINE = 0.6  # the height of its orders, in deviations of noise. Real recordings have 2 or more
_ALIKE = 0.02  # of a channel's power: if the other explains all but this, a voice may hide in the difference
_INAUDIBLE = 1e-7  # likewise: 16 bits do not keep so small a difference
_MOSTLY_TALK = 0.4  # of a take, in one channel alone: that is a speaker's microphone, not the engine's
_HEARD_TOO = 0.1  # of that talk: if the other channel has more, it may well have the rest, too faint to find


def _channels(sound: Sound) -> list[Sound]:
    return [sound.mixed(gains, voice_activity.RATE_HZ) for gains in np.eye(sound.samples.shape[1])]


def _first_and_difference(sound: Sound) -> list[Sound] | None:
    """Of two channels that are much alike. Anyone who subtracts them hears what only one has."""
    if sound.samples.shape[1] == 1:
        return None
    (left, both), (_, right) = np.sum([block.T.astype(float) @ block for block in sound.blocks()], axis=0)
    if (unexplained := 1 - both**2 / (left * right + 1e-30)) > _ALIKE:
        return None
    mixes = [(1, 0), (-both / left, 1)] if unexplained > _INAUDIBLE else [(1, 0)]
    return [sound.mixed(gains, voice_activity.RATE_HZ) for gains in mixes]


def speech_in(sound: Sound, time_s: Array) -> Array:
    """True at the times at which any channel holds speech, in a sound that has no track."""
    heard = _first_and_difference(sound) or _channels(sound)
    return np.asarray(np.any([voice_activity.find_speech(each, each, time_s) for each in heard], axis=0))


def with_an_engine(sound: Sound, track: Track) -> Sound:
    """The other channel, if one of two holds no engine."""
    if sound.samples.shape[1] == 1:
        return sound
    steps, channels = np.flatnonzero(np.isfinite(track.rpm)), np.eye(2)
    guesses = (
        Guess(sound.mixed(gains, ANALYSIS_RATE_HZ), track.time_s, track.bridged_rpm) for gains in channels
    )
    heights = np.array([family_height(mean_heights(guess, steps)) for guess in guesses])
    if heights.min() < max(_FAINTEST_ENGINE, chance_height(steps)) < heights.max() / 2:
        return sound.mixed(channels[heights.argmax()], sound.rate_hz)
    return sound


def without_a_speaker(sound: Sound, track: Track) -> tuple[Sound, Array]:
    """The sound without a channel that is mostly talk, and the track's steps at which it holds speech."""
    alike = _first_and_difference(sound)
    spoken = np.array(
        [
            voice_activity.find_speech(each, residual_of(each, track), track.time_s)
            for each in alike or _channels(sound)
        ]
    )
    shares = spoken[:, np.isfinite(track.rpm)].mean(axis=1)
    quieter = int(shares.argmin())
    # Talk that is not in the difference is in both channels.
    if shares.max() > max(_MOSTLY_TALK, shares.min() / _HEARD_TOO) and not (alike and quieter == 1):
        return sound.mixed(np.eye(2)[quieter], sound.rate_hz), spoken[quieter]
    return sound, np.asarray(spoken.any(axis=0))
