"""A cabin: the impulse responses from one or two sources to one or two ears."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array

NO_CABIN, MEASURED = "none", "measured"
SOUND_M_S = 343  # the speed of sound in air at 20 °C
# Shelley, Murphy and Goodwin's mean over twelve takes in a real car, which were also those that they fitted.
PAPER_CORRELATION = 0.59
MAX_RESPONSE_S = 2.0  # far longer than a cabin rings. It bounds the cost of convolution
MAX_CABINS, MAX_CABIN_NAME_LENGTH = 32, 40  # limits of the bank's format; the second is in characters

_BEFORE_ONSET, _AFTER_END = 1e-5, 1e-7  # shares of the energy that count as silence: -50 and -70 dB
_LEAD_S = 0.0005  # kept before the onset, so that the first peak's rise is whole
_FADE_S = 0.1  # at the end of a response that is cut short, so that its echo does not stop abruptly


@dataclass(frozen=True, eq=False)
class Cabin:
    name: str
    taps: Array  # float32 [ear, source, frame]
    rate_hz: int
    correlation: float | None = None  # with the seat's sound, by cross-validation over the whole take
    coherence: Array | None = None  # for each of BANDS_HZ, the share of that sound which the engine explains
    exhaust_path: Array | None = None  # like `taps`, from the tailpipe; only a synthetic cabin has one


def is_cabin_name(name: str) -> bool:
    return 0 < len(name) <= MAX_CABIN_NAME_LENGTH and name.isprintable() and name == name.strip()


def fade_in(frames: int, arrival: int, lead: float) -> Array:
    """Return gains that are 0 until `lead` frames before the arrival, and 1 from half way there."""
    return np.asarray(np.clip(2 * (np.arange(frames) - arrival + lead) / lead, 0, 1))


def trim_response(taps: Array, rate_hz: int) -> tuple[Array, int]:
    """Trim the silence from both ends of a response. Also return the number of frames cut from its start.

    Leading silence would delay the pedal. All paths lose the same, so the delays between them stay.
    """
    energy = np.cumsum((taps.astype(float) ** 2).reshape(-1, taps.shape[-1]).sum(axis=0))
    onset, end = energy.searchsorted(energy[-1] * np.array([_BEFORE_ONSET, 1 - _AFTER_END])).tolist()
    first, longest = max(onset - round(_LEAD_S * rate_hz), 0), round(MAX_RESPONSE_S * rate_hz)
    kept = taps[..., first : end + 1]
    if kept.shape[-1] > longest:
        kept = kept[..., :longest] * np.minimum(np.arange(longest, 0, -1) / (_FADE_S * rate_hz), 1)
    return np.ascontiguousarray(kept, np.float32), first
