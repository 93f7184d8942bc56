"""The results of a listening test: mean ratings, ABX scores, and their CSV files."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass
from functools import partial
from pathlib import Path

from soundlab.listening_tests.confidence_intervals import Estimate, binomial_p, binomial_share, student_mean
from soundlab.listening_tests.design import Design, Listener
from soundlab.listening_tests.questionnaire import QUESTIONS, Question
from takeio.atomic_write import replace_atomically
from takeio.output_signatures import has_header
from takeio.outputs import check_output

POOLED = "pooled"
_Row = Sequence[str | float | None]
_HEADERS = {
    "questionnaire.csv": "sample,question,term_1,term_5,listeners,mean,low_95,high_95",
    "abx.csv": "bank,listener,screening,right,trials,share,low_95,high_95,p",
    "listeners.csv": "listener,screening,score,questionnaire_done,trials_done",
    "ratings.csv": "listener,part,sample,question,step",
    "trials.csv": "listener,trial,bank,take,start_s,a,x,choice,right",
}


@dataclass(frozen=True)
class MeanRating:
    sample: str
    question: Question
    count: int
    mean: Estimate


@dataclass(frozen=True)
class AbxScore:
    bank: str
    listener: str  # a number, or `POOLED` for all who passed the screening
    screening: str
    correct: int
    trials: int
    proportion: Estimate
    p: float | None


def screening_verdict(listener: Listener) -> str:
    return "passed" if listener.passed else "failed" if listener.screening.done else "unfinished"


def mean_ratings(design: Design, listeners: Sequence[Listener]) -> list[MeanRating]:
    """Average over those who passed and submitted the questionnaire. Until then, answers may change."""
    counted = [each.questionnaire for each in listeners if each.passed and each.questionnaire.done]
    sheets = [sheet.ratings(design.samples) for sheet in counted]
    return [
        MeanRating(sample, question, len(sheets), student_mean([s[sample][question.name] for s in sheets]))
        for sample in sorted(design.samples)
        for question in QUESTIONS
    ]


def _score(bank: str, listener: str, screening: str, answers: list[bool]) -> AbxScore:
    counts = sum(answers), len(answers)
    return AbxScore(bank, listener, screening, *counts, binomial_share(*counts), binomial_p(*counts))


def abx_scores(design: Design, listeners: Sequence[Listener]) -> Iterator[AbxScore]:
    for bank in sorted({excerpt.bank for excerpt in design.excerpts}):
        pooled: list[bool] = []
        for listener in listeners:
            own = [t.correct for t in listener.trials if t.done and design.excerpts[t.excerpt].bank == bank]
            if own:
                yield _score(bank, str(listener.number), screening_verdict(listener), own)
            pooled += own if listener.passed else []
        yield _score(bank, POOLED, "passed", pooled)


def _listener_row(listener: Listener) -> _Row:
    progress = int(listener.questionnaire.done), sum(trial.done for trial in listener.trials)
    return listener.number, screening_verdict(listener), listener.score, *progress


def _rating_rows(design: Design, listeners: Sequence[Listener]) -> Iterator[_Row]:
    for listener in listeners:
        for sheet in (listener.screening, listener.questionnaire):
            for sample, steps in sheet.ratings(design.names(sheet.part)).items():
                yield from ((listener.number, sheet.part, sample, *answer) for answer in steps.items())


def _trial_rows(design: Design, listeners: Sequence[Listener]) -> Iterator[_Row]:
    """Leave out the trials still to come, whose X must stay hidden."""
    for listener in listeners:
        for number, trial in enumerate(listener.trials, 1):
            if trial.done:
                excerpt = astuple(design.excerpts[trial.excerpt])
                yield listener.number, number, *excerpt, trial.a, trial.x, trial.choice, int(trial.correct)


def _escape_formula(value: str | float | None) -> str | float | None:
    """Quote a name that starts like a formula, which a spreadsheet would run."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value


def check_result_files(folder: Path, force: bool) -> None:
    for name, header in _HEADERS.items():
        check_output(folder / name, (), partial(has_header, header), force)


def write_results(folder: Path, design: Design, panel: Sequence[Listener], force: bool = False) -> list[Path]:
    check_result_files(folder, force)
    means, scores = mean_ratings(design, panel), abx_scores(design, panel)
    tables: dict[str, Iterable[_Row]] = {
        "questionnaire.csv": [(r.sample, *astuple(r.question)[:3], r.count, *astuple(r.mean)) for r in means],
        "abx.csv": [(*astuple(score)[:5], *astuple(score.proportion), score.p) for score in scores],
        "listeners.csv": map(_listener_row, panel),
        "ratings.csv": _rating_rows(design, panel),
        "trials.csv": _trial_rows(design, panel),
    }
    for name, rows in tables.items():
        with (
            replace_atomically(folder / name) as draft,
            draft.open("w", encoding="utf-8", newline="") as file,
        ):
            csv.writer(file).writerow(_HEADERS[name].split(","))
            csv.writer(file).writerows(map(_escape_formula, row) for row in rows)
    return [folder / name for name in tables]
