"""Two recordings of one engine, cut to the same stretch and resampled to the same clock."""

import numpy as np
import soxr
from scipy import ndimage, signal

from dsp.arrays import Array
from dsp.peaks import parabolic_peak
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from samplebank.time_alignment.clock_drift import Sync
from samplebank.time_alignment.phase_transform import refine_sync
from takeio.errors import EngineBankError
from takeio.sound import Sound

SHORTEST_PAIR_S = 7  # a cabin's estimate averages many frames, and holds some out to check itself
_LONGEST_S = 90  # over longer times, the drift between two clocks may not be constant
_ENOUGH_S = 30  # after a clock's jump, more pieces are joined on until there is so much
_JUMP_MARGIN_S = 0.2  # the error in the place of a jump
_DUAL_MONO_SHARE = 1e-4  # of the power. Two channels that differ by less hold the same microphone
_COHERENT_RATE_HZ, _FRAME = 6000, 1024  # little above 3 kHz is coherent at a seat. A frame is 0.17 s
_SEGMENTS = 24  # enough that the drift which is left does not smear a segment
_WHITENING_BINS = 16  # 94 Hz, so that an order still counts for more than the noise beside it
_MIN_PEAK = 1.2  # over the median of all drifts. A real car's intake and exhaust reach 2 or more
_SLIPS_S = np.linspace(-0.01, 0.01, 201)  # over a whole stretch, in steps of a third of the shortest period


def _busiest_start_s(engine: Sound, first_s: float, last_s: float) -> float:
    """Find the stretch in which the level moves most, since revs excite more frequencies than an idle."""
    level = np.sqrt(engine.power(1, int(last_s)))[int(first_s) + 1 :]
    moves = np.convolve(np.abs(np.diff(level)), np.ones(_LONGEST_S), "valid")
    return int(first_s) + 1 + int(moves.argmax())


def _collapse_dual_mono(samples: Array) -> Array:
    """Keep one of two equal channels. Phones often save one microphone twice."""
    is_dual_mono = np.var(samples[:, 0] - samples[:, -1]) <= _DUAL_MONO_SHARE * samples.var()
    return samples[:, :1] if is_dual_mono else samples


def _shared_stretches(engine: Sound, seat: Sound, sync: Sync) -> list[tuple[Sync, float, float]]:
    """Return each piece's line, with its start and end on the engine's clock. The longest comes first."""
    found = []
    for line, span_s in sync.pieces():
        inner_s = np.add(span_s, (_JUMP_MARGIN_S, -_JUMP_MARGIN_S)).clip(0, seat.duration_s)
        first_s, last_s = line.sound_time(inner_s).clip(0, engine.duration_s).tolist()
        found.append((line, first_s, max(first_s, last_s)))
    return sorted(found, key=lambda each: each[1] - each[2])


def _whitened_spectra(samples: Array, rate_hz: float) -> Array:
    """Return [channel, bin, frame], with every band equally loud at every moment."""
    spectra = signal.stft(soxr.resample(samples, rate_hz, _COHERENT_RATE_HZ).T, nperseg=_FRAME)[2]
    power = ndimage.uniform_filter1d(np.abs(spectra) ** 2, _WHITENING_BINS, axis=1)
    return np.asarray(spectra / np.sqrt(power.clip(0) + 1e-9 * power.mean() + 1e-30))


def _most_coherent_drift_ppm(near: Array, far: Array, rate_hz: int, guess_ppm: float) -> float:
    """Return the drift at which two sounds that start together are most coherent.

    A real cabin has no one strong arrival. Its correlation peaks at one echo in a rev and at another at idle,
    so a line through the peaks can be wrong by 250 ppm.
    """
    sources, ears = _whitened_spectra(near, rate_hz * (1 + guess_ppm / 1e6)), _whitened_spectra(far, rate_hz)
    frames = min(sources.shape[-1], ears.shape[-1])
    cross = (sources[:, None, :, :frames] * ears[..., :frames].conj()).reshape(-1, ears.shape[1], frames)
    edges = np.unique(np.linspace(0, frames, _SEGMENTS + 1).astype(int))
    segments = np.add.reduceat(cross, edges[:-1], axis=-1).transpose(1, 2, 0)  # [bin, segment, path]
    places = (edges[:-1] + edges[1:]) / 2 / edges[-1]
    turns = np.fft.rfftfreq(_FRAME, 1 / _COHERENT_RATE_HZ)[:, None, None] * np.outer(_SLIPS_S, places)
    angles = (2 * np.pi * turns).astype(np.float32)
    coherence = (np.abs((np.cos(angles) + 1j * np.sin(angles)) @ segments) ** 2).sum(axis=(0, 2))
    if coherence.max() <= _MIN_PEAK * np.median(coherence):
        return guess_ppm
    slip_s = np.interp(parabolic_peak(coherence, int(coherence.argmax())), range(len(_SLIPS_S)), _SLIPS_S)
    return guess_ppm + float(1e6 * slip_s * rate_hz / len(far))


def _align_stretch(
    engine: Sound, seat: Sound, line: Sync, first_s: float, last_s: float
) -> tuple[Array, Array]:
    if long := last_s - first_s > _LONGEST_S + 5:
        first_s = _busiest_start_s(engine, first_s, last_s)
        last_s = first_s + _LONGEST_S
    rate_hz, seat_s = engine.rate_hz, line.reading_time(np.array([first_s, last_s]))
    near, far = engine.between(first_s, last_s), seat.between(*seat_s.tolist())
    if long:
        monos = (Sound(each, rate_hz).mono(ANALYSIS_RATE_HZ) for each in (near, far))
        line = refine_sync(next(monos), next(monos), Sync(0, line.drift_ppm))
    drift_ppm = _most_coherent_drift_ppm(near, far, rate_hz, line.drift_ppm)
    near = soxr.resample(near, rate_hz * (1 + drift_ppm / 1e6), rate_hz)
    frames = min(len(near), len(far))
    return near[:frames], far[:frames]


def align_recordings(engine: Sound, seat: Sound, sync: Sync) -> tuple[Array, Array]:
    """Return [frame, channel] of each. They share a rate. `sync` maps the seat's time to the engine's."""
    stretches, total_s = [], 0.0
    for line, first_s, last_s in _shared_stretches(engine, seat, sync):
        if total_s < _ENOUGH_S and last_s > first_s:
            stretches.append((line, first_s, last_s))
            total_s += last_s - first_s
    if total_s < SHORTEST_PAIR_S:
        raise EngineBankError(
            f"the two recordings overlap for only {total_s:.1f} s. Record ten seconds or more, "
            "with the engine revved up and down."
        )
    near, far = zip(*(_align_stretch(engine, seat, *each) for each in stretches), strict=True)
    return _collapse_dual_mono(np.concatenate(near)), _collapse_dual_mono(np.concatenate(far))
