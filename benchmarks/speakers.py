"""Design filters from a noisy recording, and test them in the true room: python -m benchmarks.speakers"""

import numpy as np
from scipy import signal

from benchmarks.printing import print_head, print_row
from dsp.arrays import Array
from dsp.loudspeaker_layouts import MEASURED_CHANNELS
from player.scene.outputs import OutputStage
from samplebank.bank import RATE_HZ
from soundlab.loudspeakers.deconvolution import SIGNALS
from soundlab.loudspeakers.filter_design import cancel_crosstalk, equalise
from soundlab.loudspeakers.inverse_filters import METHODS
from soundlab.loudspeakers.multichannel_measurement import measure_responses, sequential_sweeps
from tests.synthetic import rooms

ROOMS = 8  # each figure is that of the worst
BOOST_DB = 15  # the command's default


def measure(true: list[Array]) -> list[Array]:
    sweep, count = SIGNALS["sweep"](RATE_HZ), len(true)
    recording = rooms.recorded(sequential_sweeps(sweep, list(range(count)), count, 3), true, snr_db=30)
    return measure_responses(sweep, recording, RATE_HZ, count, 3)


def spread_db(responses: list[Array]) -> float:
    return float(np.ptp([rooms.bands_db(each) for each in responses]) / 2)


def pair_figures(true: list[Array], found: list[Array], method: str) -> list[float]:
    level, crossed = equalise(found, method, BOOST_DB), cancel_crosstalk(found, method, BOOST_DB)
    heard = rooms.at_ears(true, level.filters)
    return [
        spread_db([heard[0, 0], heard[1, 1]]),
        max(level.boost_db, crossed.boost_db),
        1000 * level.delay_s,
        -rooms.separation_db(rooms.at_ears(true, crossed.filters)),
    ]


def rig_figures(seed: int) -> tuple[float, float]:
    """Return the worst spread of a corner plus the subwoofer, without the filters and with them."""
    true = [rooms.loudspeaker(5 * seed + at, at % 2, 0.005 + 0.0004 * at) for at in range(4)]
    true.append(rooms.subwoofer(seed))
    spreads = []
    for filters in (None, equalise(measure(true), "third-octave", BOOST_DB).filters):
        heard = []
        for corner in range(4):
            outside = np.zeros((4, RATE_HZ), np.float32)
            outside[corner, 0] = 0.1
            feeds = (
                OutputStage("rig", filters, RATE_HZ).process(0 * outside[:2], outside).T[MEASURED_CHANNELS[5]]
            )
            heard.append(signal.fftconvolve(feeds, np.array(true)[:, corner % 2], axes=1).sum(axis=0))
        spreads.append(max(spread_db([each]) for each in heard))
    return spreads[0], spreads[1]


if __name__ == "__main__":
    pairs = [
        [rooms.loudspeaker(2 * seed + at, at, 0.005 + 0.001 * at) for at in (0, 1)] for seed in range(ROOMS)
    ]
    measurements = [measure(pair) for pair in pairs]
    print_head("Method", "Bands, ±dB", "Boost, dB", "Delay, ms", "Separation, dB")
    before_db = max(spread_db([pair[at][at]]) for pair in pairs for at in (0, 1))
    separation_db = min(rooms.separation_db(np.array(each)) for each in pairs)
    print_row("No filters", f"{before_db:.1f}", "", "", f"{separation_db:.0f}")
    for method in METHODS:
        worst = np.max(
            [pair_figures(*room, method) for room in zip(pairs, measurements, strict=True)], axis=0
        )
        print_row(f"`{method}`", f"{worst[0]:.1f}", f"{worst[1]:.1f}", f"{worst[2]:.0f}", f"{-worst[3]:.0f}")
    before_db, after_db = np.max([rig_figures(seed) for seed in range(ROOMS // 2)], axis=0)
    print(f"\nA rig's corner with its subwoofer: from ±{before_db:.1f} to ±{after_db:.1f} dB")
