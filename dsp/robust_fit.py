"""Robust linear fits, by iteratively reweighted least squares (IRLS) with a ridge penalty."""

from collections.abc import Callable

import numpy as np

from dsp.arrays import Array

_ITERATIONS = 8  # IRLS converges linearly, and a fit of a few coefficients has settled by then


def robust_fit(
    terms: Array,
    targets: Array,
    weights: Array,
    reweight: Callable[[Array], Array],
    ridge: Callable[[Array], Array],
    *,
    constrain: Callable[[Array, Array], Array] | None = None,
    iterations: int = _ITERATIONS,
) -> Array:
    """Return the coefficients [..., term] that fit `terms` [..., term, sample] to `targets` [..., sample].

    The first iteration uses `weights`. Each later one uses `reweight(residuals)`, which sets the loss: one
    over the residual's size gives least absolute deviations, for example. `ridge(weights)` is the matrix that
    pulls the coefficients towards zero, and `constrain(coefficients, weights)` may correct each solution.
    """
    for _ in range(iterations):
        weighted = terms * weights[..., None, :]
        fit = np.linalg.solve(weighted @ terms.mT + ridge(weights), weighted @ targets[..., None])[..., 0]
        fit = constrain(fit, weights) if constrain else fit
        weights = reweight(targets - (fit[..., None, :] @ terms)[..., 0, :])
    return np.asarray(fit)
