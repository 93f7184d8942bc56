"""Two recordings of one engine, cut to the same stretch and resampled to the same clock."""

import numpy as np
import soxr

from dsp.arrays import Array
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from samplebank.time_alignment.clock_drift import Sync
from samplebank.time_alignment.cross_correlation import refine_sync
from takeio.errors import EngineBankError
from takeio.sound import Sound

SHORTEST_PAIR_S = 7  # a cabin's estimate averages many frames, and holds some out to check itself
_LONGEST_S = 90  # over longer times, the drift between two clocks may not be constant
_DUAL_MONO_SHARE = 1e-4  # of the power. Two channels that differ by less hold the same microphone


def _busiest_start_s(engine: Sound, first_s: float, last_s: float) -> float:
    """Find the stretch in which the level moves most, since revs excite more frequencies than an idle."""
    level = np.sqrt(engine.power(1, int(last_s)))[int(first_s) + 1 :]
    moves = np.convolve(np.abs(np.diff(level)), np.ones(_LONGEST_S), "valid")
    return int(first_s) + 1 + int(moves.argmax())


def _collapse_dual_mono(samples: Array) -> Array:
    """Keep one of two equal channels. Phones often save one microphone twice."""
    is_dual_mono = np.var(samples[:, 0] - samples[:, -1]) <= _DUAL_MONO_SHARE * samples.var()
    return samples[:, :1] if is_dual_mono else samples


def align_recordings(engine: Sound, seat: Sound, sync: Sync) -> tuple[Array, Array]:
    """Return [frame, channel] of each. They share a rate. `sync` maps the seat's time to the engine's."""
    first_s, last_s = sync.sound_time(np.array([0, seat.duration_s])).clip(0, engine.duration_s).tolist()
    if last_s - first_s < SHORTEST_PAIR_S:
        raise EngineBankError(
            f"the two recordings overlap for only {last_s - first_s:.1f} s. Record ten seconds or more, "
            "with the engine revved up and down."
        )
    if long := last_s - first_s > _LONGEST_S + 5:
        first_s = _busiest_start_s(engine, first_s, last_s)
        last_s = first_s + _LONGEST_S
    rate_hz, seat_s = engine.rate_hz, sync.reading_time(np.array([first_s, last_s]))
    near, far = engine.between(first_s, last_s), seat.between(*seat_s.tolist())
    if long:
        monos = (Sound(each, rate_hz).mono(ANALYSIS_RATE_HZ) for each in (near, far))
        sync = refine_sync(next(monos), next(monos), Sync(0, sync.drift_ppm))
    near = soxr.resample(near, rate_hz * (1 + sync.drift_ppm / 1e6), rate_hz)
    frames = min(len(near), len(far))
    return _collapse_dual_mono(near[:frames]), _collapse_dual_mono(far[:frames])
