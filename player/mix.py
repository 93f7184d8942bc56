"""Choosing a mix of a bank's microphones by their names."""

from collections.abc import Mapping

from samplebank.bank import Bank
from samplebank.pack.mixing import Gains
from takeio.errors import EngineBankError

MIN_GAIN_DB, MAX_GAIN_DB = -100, 40  # from silence to what brings a very quiet microphone up to the others
# -4 dB. Real mixes play up to 1.6 dB over their stored peak, and stems add up only while the limiter rests.
_HEADROOM = 0.63

Mix = str | Mapping[str, float] | None
"""One microphone's name, or a gain in decibels for each microphone that plays. None is all at 0 dB."""


def playback_gain(bank: Bank) -> float:
    """Return the gain from a bank's samples to what the player puts out."""
    return _HEADROOM if len(bank.microphones) > 1 else 1.0


def mix_gains(bank: Bank, mic: Mix) -> Gains:
    names = [each.name for each in bank.microphones]
    if mic is None:
        return (1.0,) * len(names)
    gains_db = {mic: 0.0} if isinstance(mic, str) else mic
    if not gains_db:
        raise EngineBankError(f"The mix has no microphone. Name one or more of: {', '.join(names)}.")
    for name, gain_db in gains_db.items():
        if name not in names:
            raise EngineBankError(
                f"The bank {bank.name!r} has no microphone {name!r:.60}. Use one of: {', '.join(names)}."
            )
        if not MIN_GAIN_DB <= gain_db <= MAX_GAIN_DB:
            raise EngineBankError(
                f"The gain of {name} is {gain_db:g} dB. Give one from {MIN_GAIN_DB} to {MAX_GAIN_DB}."
            )
    return tuple(10 ** (gains_db[name] / 20) if name in gains_db else 0.0 for name in names)


def outside_mix(bank: Bank) -> Mix:
    """Return the mix that a listener outside the car hears: all microphones but those in the cabin."""
    return {each.name: 0.0 for each in bank.microphones if not each.inside} or None
