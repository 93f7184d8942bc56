"""Screening each channel by itself: speech that is masked in the mix may be clear on one of them."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Array
from samplebank.bank import Track
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ, synchronous_residual
from samplebank.order_tracking.order_spectrum import SpeedGuess
from samplebank.order_tracking.subharmonics import chance_prominence, mean_prominences, top_prominence
from samplebank.segmentation.voice_activity import RATE_HZ, find_speech
from takeio.sound import Sound

HOLDS_SPEECH = (
    "it holds speech, which would go to everyone who gets the bank. Record it again without talk, or store "
    "it as it is with --keep-speech."
)
_MIN_ORDER_HEIGHT = 0.6  # in standard deviations of the noise. Real engines have 2.1 or more
# Shares of one channel's power that the other does not explain. Under the first, speech may hide in the
# difference of the channels. Under the second, 16 bits do not keep that difference.
_SIMILAR_SHARE, _INAUDIBLE_SHARE = 0.02, 1e-7
_TALKER_SHARE = 0.4  # of a take. A channel with so much speech is a talker's microphone, not the engine's
_MAX_LEAKAGE = 0.1  # of that speech. If the other channel has more, it may have the rest too faintly to find


def _split_channels(sound: Sound) -> list[Sound]:
    return [sound.mixed(gains, RATE_HZ) for gains in np.eye(sound.samples.shape[1])]


def _first_and_difference(sound: Sound) -> list[Sound] | None:
    """Return None unless two channels are nearly equal. Subtracting such a pair reveals what only one has."""
    if sound.samples.shape[1] == 1:
        return None
    (left, cross), (_, right) = np.sum([block.T.astype(float) @ block for block in sound.blocks()], axis=0)
    if (unexplained := 1 - cross**2 / (left * right + 1e-30)) > _SIMILAR_SHARE:
        return None
    mixes = [(1, 0), (-cross / left, 1)] if unexplained > _INAUDIBLE_SHARE else [(1, 0)]
    return [sound.mixed(gains, RATE_HZ) for gains in mixes]


def find_speech_in_channels(sound: Sound, time_s: Array) -> Array:
    """Mark the times at which any channel holds speech, in a sound that has no track."""
    signals = _first_and_difference(sound) or _split_channels(sound)
    return np.asarray(np.any([find_speech(each, each, time_s) for each in signals], axis=0))


def find_engineless(sounds: Sequence[Sound], track: Track) -> int | None:
    """Return the place of a mono sound that has none of the engine's orders, though another has them."""
    if len(sounds) == 1:
        return None
    steps, heights = np.flatnonzero(np.isfinite(track.rpm)), np.zeros(len(sounds))
    for at, sound in enumerate(sounds):
        # A microphone that started late is judged by the time that it has.
        if len(own := steps[sound.power(track.step_s, len(track.rpm))[steps] > 0]):
            heights[at] = top_prominence(
                mean_prominences(SpeedGuess(sound, track.time_s, track.bridged_rpm), own)
            )
    is_clear = heights.min() < max(_MIN_ORDER_HEIGHT, chance_prominence(steps)) < heights.max() / 2
    return int(heights.argmin()) if is_clear else None


def drop_engineless_channel(sound: Sound, track: Track) -> Sound:
    """Drop one of two channels if it has none of the engine's orders."""
    if sound.samples.shape[1] == 1:
        return sound
    channels = np.eye(2)
    at = find_engineless([sound.mixed(gains, ANALYSIS_RATE_HZ) for gains in channels], track)
    return sound if at is None else sound.mixed(channels[1 - at], sound.rate_hz)


def drop_speech_channel(sound: Sound, track: Track) -> tuple[Sound, Array]:
    """Drop a channel that is mostly speech. Also mark the track's steps at which speech remains."""
    similar = _first_and_difference(sound)
    signals = similar or _split_channels(sound)
    speech = np.array(
        [find_speech(each, synchronous_residual(each, track), track.time_s) for each in signals]
    )
    shares = speech[:, np.isfinite(track.rpm)].mean(axis=1)
    cleaner = int(shares.argmin())
    # Speech that is absent from the difference is in both channels.
    if shares.max() > max(_TALKER_SHARE, shares.min() / _MAX_LEAKAGE) and not (similar and cleaner == 1):
        return sound.mixed(np.eye(2)[cleaner], sound.rate_hz), speech[cleaner]
    return sound, np.asarray(speech.any(axis=0))
