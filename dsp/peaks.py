"""The position of a peak between samples, by parabolic interpolation."""

from dsp.arrays import Array


def parabolic_peak(values: Array, peak: int) -> float:
    """Return the position of the vertex of the parabola through a peak and its two neighbours."""
    if not 0 < peak < len(values) - 1:
        return float(peak)
    before, at, after = values[peak - 1 : peak + 2].tolist()
    return float(peak + (after - before) / max(4 * at - 2 * before - 2 * after, 1e-30))
