from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.viterbi import CostMatrix, viterbi


@given(st.integers(0, 10**6))
def test_the_path_is_the_best_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    scores, costs, scales = rng.normal(size=(4, 4)), rng.uniform(0, 2, (4, 4)), rng.uniform(0, 2, 4)

    def total(path):
        return scores[np.arange(4), path].sum() - scales[1:] @ costs[path[1:], path[:-1]]

    best = max(total(np.array(path)) for path in product(range(4), repeat=4))
    assert total(viterbi(scores, CostMatrix(costs, scales))) == pytest.approx(best, abs=1e-5)


def test_a_bounded_delay_finds_the_same_path_when_the_evidence_is_local():
    rng = np.random.default_rng(0)
    scores, moves = rng.normal(size=(500, 6)), CostMatrix(1 - np.eye(6), rng.uniform(0, 3, 500))
    whole = viterbi(scores, moves)
    assert np.array_equal(viterbi(iter(scores), moves, delay=40), whole)
    assert not np.array_equal(whole, scores.argmax(axis=1))
