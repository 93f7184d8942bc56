"""The screening against simulated listeners, and the statistics against SciPy's own tests."""

import csv
from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy import stats

from soundlab.listening_tests.answer_store import open_panel
from soundlab.listening_tests.confidence_intervals import binomial_p, binomial_share, student_mean
from soundlab.listening_tests.design import PART_QUESTIONS, Design, Excerpt, new_listener, record_choice
from soundlab.listening_tests.screening import FAULTS, PASS_MARK, VERSIONS, screening_score
from tests.enginebank.command import run_here

FORMULA = "=cmd|' /c calc'!A1, \"é\".wav"
DESIGN = Design("0" * 64, ("car.wav", FORMULA), 5.0, (Excerpt("a.bank", 1, 0), Excerpt("b.bank", 1, 0)) * 8)
# [version, question]: what is there to hear. Clipping also adds some noise and treble.
HEARD = np.array([[5, 5, 3, 3], [5, 5, 3, 3], [1, 4, 3, 3], [3, 1, 2, 3], [4, 5, 1, 4], [5, 5, 4, 1]])


def careful(rng):
    return np.rint(rng.normal(HEARD, 0.5)).clip(1, 5)


def passes(steps):
    table = np.broadcast_to(steps, HEARD.shape).tolist()
    by_name = {name: dict(zip(FAULTS, row, strict=True)) for name, row in zip(VERSIONS, table, strict=True)}
    return screening_score(by_name) >= PASS_MARK


@pytest.mark.parametrize(
    ("answer", "least", "most"),
    [
        (careful, 0.95, 1),
        (lambda rng: rng.integers(1, 6, (6, 4)), 0, 0.005),
        (lambda rng: rng.integers(1, 6, (6, 1)), 0, 0.04),
        (lambda rng: rng.integers(1, 6, (1, 4)), 0, 0),
    ],
    ids=["careful", "at random", "one step for each version", "the same for every version"],
)
def test_the_screening_keeps_careful_listeners_only(answer, least, most):
    rng = np.random.default_rng(0)
    share = np.mean([passes(answer(rng)) for _ in range(5000)])
    print(f"{share:.1%} pass")  # noqa: T201  the figure in the docs
    assert least <= share <= most


def test_hearing_every_fault_does_not_make_up_for_rating_the_copies_apart():
    assert passes(np.array([[3, 5, 3, 3], *HEARD[1:]]))
    assert not passes(np.array([[3, 3, 3, 3], *HEARD[1:]]))


@pytest.mark.parametrize("trials", [1, 2, 16, 208])
def test_proportions_agree_with_scipys_binomial_test(trials):
    for right in {0, 1, trials // 2, 3 * trials // 4, trials - 1, trials}:
        both_ways = stats.binomtest(right, trials)
        assert astuple(binomial_share(right, trials)) == pytest.approx(
            (both_ways.statistic, *both_ways.proportion_ci(0.95, "exact")), abs=1e-9
        )
        p = stats.binomtest(right, trials, alternative="greater").pvalue
        assert binomial_p(right, trials) == pytest.approx(p, rel=1e-9, abs=0)


@pytest.mark.parametrize("count", [2, 3, 13, 40])
def test_means_are_those_of_scipys_t_test(count):
    steps = [1, 4, *np.random.default_rng(count).integers(1, 6, count - 2).tolist()]
    interval = stats.ttest_1samp(steps, 0).confidence_interval(0.95)
    assert astuple(student_mean(steps)) == pytest.approx((np.mean(steps), *interval))


def test_too_few_answers_give_no_interval():
    assert astuple(student_mean([])) == astuple(binomial_share(0, 0)) == (None, None, None)
    assert astuple(student_mean([4])) == (4, None, None)
    assert astuple(student_mean([4, 4])) == (4, 4, 4)
    assert binomial_p(0, 0) is None


def filled(sheet, steps):
    """`steps` is [sound, question], whatever the listener's order."""
    return replace(sheet, steps=tuple(tuple(map(int, steps[sound])) for sound in sheet.order), done=True)


def simulated(listener, screening, ratings, trials):
    """Right about the first bank, and wrong about the second."""
    listener = replace(
        listener,
        screening=filled(listener.screening, screening),
        questionnaire=filled(listener.questionnaire, ratings),
    )
    for trial in listener.trials[:trials]:
        listener = record_choice(
            listener, listener.task_index, "AB"[(trial.x != trial.a) ^ trial.excerpt % 2]
        )
    return listener


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_summary_counts_those_who_passed_and_keeps_everyones_answers(tmp_path):
    given = np.random.default_rng(1).integers(1, 6, (5, 2, 9))
    with open_panel(tmp_path, DESIGN) as panel:
        assert "No listeners have taken this test" in run_here("listen", "--summary", tmp_path).stdout
        for number, ratings in enumerate(given):
            answers = (HEARD if number < 4 else np.full((6, 4), 3)), ratings, 0 if number == 3 else 16
            panel.change(
                panel.add_listener().key, lambda listener, answers=answers: simulated(listener, *answers)
            )
            if number == 0:
                assert "(no interval)" in run_here("listen", "--summary", tmp_path).stdout
        panel.add_listener()
    said = run_here("listen", "--summary", tmp_path).stdout
    assert "Listeners: 6. Screening: 4 passed, 1 failed, 1 unfinished." in said
    assert "24 of 24   100% (86% to 100%)    p = 6e-08" in said

    rows = {(row["sample"], row["question"]): row for row in table(tmp_path / "questionnaire.csv")}
    for sound, name in enumerate(("car.wav", f"'{FORMULA}")):
        for at, question in enumerate(PART_QUESTIONS["questionnaire"]):
            steps, row = given[:4, sound, at], rows[name, question.name]
            low, high = stats.t.interval(0.95, 3, steps.mean(), stats.sem(steps))
            written = [float(row[key]) for key in ("listeners", "mean", "low_95", "high_95")]
            assert written == pytest.approx([4, steps.mean(), low, high])
            assert f"{steps.mean():.2f} ({low:.2f} to {high:.2f})" in said
    abx = {(row["bank"], row["listener"]): list(row.values())[2:] for row in table(tmp_path / "abx.csv")}
    assert abx["a.bank", "5"][:3] == ["failed", "8", "8"]
    interval = stats.binomtest(0, 24).proportion_ci()
    assert list(map(float, abx["b.bank", "pooled"][1:])) == pytest.approx([0, 24, 0, *interval, 1])
    assert [row["score"] for row in table(tmp_path / "listeners.csv")] == ["8", "8", "8", "8", "4", ""]
    assert len(table(tmp_path / "ratings.csv")) == 5 * (24 + 18)
    assert len(table(tmp_path / "trials.csv")) == 4 * 16


def test_the_randomisation_is_fair_and_independent():
    """The draws cannot be seeded, so the bounds are ones that chance passes all but once in 1e9 times."""
    listeners = [new_listener(DESIGN, 1) for _ in range(400)]
    draws = [(trial.a, trial.x) for listener in listeners for trial in listener.trials]
    assert len(set(draws)) == 4
    assert all(1350 < draws.count(draw) < 1850 for draw in set(draws))
    assert len({sum(trial.x == trial.a for trial in one.trials) for one in listeners}) > 5  # not balanced
    assert {one.screening.order[0] for one in listeners} == set(range(6))
    assert {one.questionnaire.order for one in listeners} == {(0, 1), (1, 0)}
    assert len({one.trials[0].excerpt for one in listeners}) == 16


@pytest.mark.parametrize(
    ("old", "new"),
    [("null", "9"), ("false", "true"), ('"excerpt":3', '"excerpt":99'), ("]]", "]"), ("}]}", "")],
)
def test_a_damaged_file_of_answers_is_named(tmp_path, old, new):
    with open_panel(tmp_path, DESIGN) as panel:
        panel.add_listener()
    path = tmp_path / "listener-001.json"
    path.write_text(path.read_text().replace(old, new, 1))
    done = run_here("listen", "--summary", tmp_path)
    assert done.returncode == 2
    assert f"{path}: it is damaged" in done.stderr
