"""Banks with other sound than they were built from."""

from dataclasses import replace

from samplebank.microphones import ONLY_MICROPHONE, Microphone


def with_sound(bank, samples, **changes):
    """Return the bank with one microphone, which has these samples."""
    return replace(bank, microphones=(Microphone(ONLY_MICROPHONE, samples),), **changes)
