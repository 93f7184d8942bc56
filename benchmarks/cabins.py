"""The accuracy of the cabin estimate, on simulated takes: python -m benchmarks.cabins"""

from collections.abc import Callable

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
from tests.synthetic.driving import through_the_gears, wandering
from tests.synthetic.motor import FOUR, RATE_HZ, SIX, TWIN, V8, as_sound, engine_sound

DRIFT_PPM = 40  # typical of two quartz clocks
PAPER_SEGMENT = 2**17  # as long as the paper's 262144 samples at 96 kHz
TAKES: dict[str, Callable[[Array], Array]] = {  # what else is heard at the seat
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


def score(sound: Array, response: Array, true: Array) -> tuple[float, float]:
    """Return the correlation with the sound in the true cabin, and the mean band error in dB."""
    estimated, real = signal.oaconvolve(sound, response), signal.oaconvolve(sound, true)
    real = np.pad(real, (0, max(len(estimated) - len(real), 0)))
    estimated = np.pad(estimated, (0, len(real) - len(estimated)))
    return seats.likeness(estimated, real), np.abs(seats.band_errors_db(estimated, real)).mean()


def main() -> None:
    cars = [
        (engine_sound(motor, wandering(36, seed)), engine_sound(motor, through_the_gears(), 9))
        for seed, motor in enumerate((V8, FOUR, SIX, TWIN))
    ]
    print_head(
        "At the seat", "No cabin", "The paper's", "The paper's, on one clock", "Ours", "Ours, as reported"
    )
    for name, disturb in TAKES.items():
        rows, reported = [], []
        for seed, (engine, unseen) in enumerate(cars):
            true = seats.true_cabin(seed)
            seat, recorded = disturb(seats.through(engine, true)), seats.on_another_clock(engine, DRIFT_PPM)
            cabin = weighted_h1(recorded, seat)
            responses = np.ones(1), plain_h1(recorded, seat), plain_h1(engine, seat), cabin.taps[0, 0]
            rows.append([score(unseen, response, true) for response in responses])
            reported.append(cabin.correlation or 0)
        cells = (f"{correlation:.3f} / {error_db:.1f}" for correlation, error_db in np.mean(rows, axis=0))
        print_row(name, *cells, f"{np.mean(reported):.2f}")


if __name__ == "__main__":
    main()
