"""The accuracy of the cabin estimate, on simulated takes: python -m benchmarks.cabins"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft, signal

from benchmarks.printing import print_head, print_row
from dsp.arrays import Array
from samplebank.acoustics.cabin import Cabin
from samplebank.acoustics.dual_fft import measure_cabin
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from samplebank.time_alignment.cross_correlation import align_by_sound
from samplebank.time_alignment.drift_compensation import align_recordings
from tests.synthetic import seats
from tests.synthetic.driving import Course, one_rev, through_the_gears, wandering
from tests.synthetic.motor import FOUR, RATE_HZ, SIX, TWIN, V8, as_sound, engine_sound

Process = Callable[[Array], Array]
MOTORS, UNSEEN = (V8, FOUR, SIX, TWIN), through_the_gears()
DRIFT_PPM = 40  # typical of two quartz clocks
PAPER_SEGMENT = 2**17  # as long as the paper's 262144 samples at 96 kHz
TAKES: dict[str, Process] = {  # what else is heard at the seat
    "Road noise at -12 dB": seats.with_road,
    "Road noise at 0 dB": lambda sound: seats.with_road(sound, 0),
    "A radio at 0 dB": lambda sound: seats.with_radio(seats.with_road(sound)),
    "Talk at 0 dB": lambda sound: seats.with_talk(seats.with_road(sound)),
    "Gain control": lambda sound: seats.with_gain_control(seats.with_road(sound)),
}


def plain_h1(engine: Array, seat: Array) -> Array:
    """Return Shelley, Murphy and Goodwin's response, with time 0 in its middle so that none of it is lost."""
    welch = {"fs": RATE_HZ, "nperseg": PAPER_SEGMENT, "nfft": 2 * PAPER_SEGMENT, "detrend": False}
    hz, cross = signal.csd(engine[: len(seat)], seat[: len(engine)], **welch)
    gain = cross / signal.welch(engine[: len(seat)], **welch)[1]
    return np.asarray(fft.fftshift(fft.irfft(gain * ((hz >= 22) & (hz <= 22_000)))))


def weighted_h1(engine: Array, seat: Array) -> Cabin:
    near, far = as_sound(engine), as_sound(seat)
    sync = align_by_sound(near.mono(ANALYSIS_RATE_HZ), far.mono(ANALYSIS_RATE_HZ))
    assert sync
    return measure_cabin("ours", *align_recordings(near, far, sync), RATE_HZ)


def score(sound: Array, response: Array, real: Array) -> tuple[float, float]:
    """Return the correlation with the `real` sound in the cabin, and the mean band error in dB."""
    estimated = signal.oaconvolve(sound, response)
    real = np.pad(real, (0, max(len(estimated) - len(real), 0)))
    estimated = np.pad(estimated, (0, len(real) - len(estimated)))
    return seats.likeness(estimated, real), np.abs(seats.band_errors_db(estimated, real)).mean()


def print_scores(name: str, drives: Sequence[Course], colour: Process, disturb: Process) -> None:
    """`colour` is what the car does to the sound beyond its response. `disturb` adds other sounds."""
    rows, reported = [], []
    for seed, (motor, drive) in enumerate(zip(MOTORS, drives, strict=True)):
        engine, unseen = engine_sound(motor, drive), engine_sound(motor, UNSEEN, 9)
        true, recorded = seats.true_cabin(seed), seats.on_another_clock(engine, DRIFT_PPM)
        seat, real = disturb(colour(seats.through(engine, true))), colour(signal.oaconvolve(unseen, true))
        cabin = weighted_h1(recorded, seat)
        responses = np.ones(1), plain_h1(recorded, seat), plain_h1(engine, seat), cabin.taps[0, 0]
        rows.append([score(unseen, response, real) for response in responses])
        reported.append(cabin.correlation or 0)
    cells = (f"{correlation:.3f} / {error_db:.1f}" for correlation, error_db in np.mean(rows, axis=0))
    print_row(name, *cells, f"{np.mean(reported):.2f}")


def main() -> None:
    print_head(
        "At the seat", "No cabin", "The paper's", "The paper's, on one clock", "Ours", "Ours, as reported"
    )
    drives = [wandering(36, seed) for seed in range(len(MOTORS))]
    for name, disturb in TAKES.items():
        print_scores(name, drives, np.copy, disturb)
    print_scores("Incoherent treble", drives, seats.as_in_a_real_car, seats.with_road)
    print_scores("The same, from one rev", [one_rev()] * len(MOTORS), seats.as_in_a_real_car, seats.with_road)


if __name__ == "__main__":
    main()
