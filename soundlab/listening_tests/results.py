"""The answers, counted: tables with a row for each result, and their CSV files."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from functools import partial
from pathlib import Path

from soundlab.listening_tests.confidence_intervals import (
    Estimate,
    binomial_p,
    estimate_mean,
    estimate_proportion,
)
from soundlab.listening_tests.design import Design, Listener
from soundlab.listening_tests.questionnaire import QUESTIONS, Question
from takeio.atomic_write import replacing
from takeio.outputs import check_output
from takeio.signatures import has_header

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
    listener: Listener | None  # None pools those who passed
    right: int
    trials: int

    @property
    def share(self) -> Estimate:
        return estimate_proportion(self.right, self.trials)

    @property
    def p(self) -> float | None:
        return binomial_p(self.right, self.trials)

    @property
    def who(self) -> tuple[str, str]:
        """The listener, and how the screening went."""
        return (
            (str(self.listener.number), screening_verdict(self.listener))
            if self.listener
            else ("pooled", "passed")
        )


def screening_verdict(listener: Listener) -> str:
    return "passed" if listener.passed else "failed" if listener.screening.done else "unfinished"


def mean_ratings(design: Design, listeners: Sequence[Listener]) -> list[MeanRating]:
    """Of those who passed and handed the questionnaire in: until then, their answers may change."""
    counted = [each.questionnaire for each in listeners if each.passed and each.questionnaire.done]
    sheets = [sheet.ratings(design.samples) for sheet in counted]
    return [
        MeanRating(
            sample, question, len(sheets), estimate_mean([sheet[sample][question.name] for sheet in sheets])
        )
        for sample in sorted(design.samples)
        for question in QUESTIONS
    ]


def abx_scores(design: Design, listeners: Sequence[Listener]) -> list[AbxScore]:
    rows = []
    for bank in sorted({excerpt.bank for excerpt in design.excerpts}):
        pooled: list[bool] = []
        for listener in listeners:
            own = [t.right for t in listener.trials if t.done and design.excerpts[t.excerpt].bank == bank]
            rows += [AbxScore(bank, listener, sum(own), len(own))] if own else []
            pooled += own if listener.passed else []
        rows.append(AbxScore(bank, None, sum(pooled), len(pooled)))
    return rows


def _rating_rows(design: Design, listeners: Sequence[Listener]) -> Iterator[_Row]:
    for listener in listeners:
        for sheet in (listener.screening, listener.questionnaire):
            for sample, steps in sheet.ratings(design.names(sheet.part)).items():
                yield from ((listener.number, sheet.part, sample, *answer) for answer in steps.items())


def _trial_rows(design: Design, listeners: Sequence[Listener]) -> Iterator[_Row]:
    """Not those still to come, whose X must stay hidden."""
    for listener in listeners:
        for number, trial in enumerate(listener.trials, 1):
            if trial.done:
                place = astuple(design.excerpts[trial.excerpt])
                yield listener.number, number, *place, trial.a, trial.x, trial.choice, int(trial.right)


def _escape_formula(value: str | float | None) -> str | float | None:
    """A spreadsheet would run a name that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value


def check_results(folder: Path, force: bool) -> None:
    for name, header in _HEADERS.items():
        check_output(folder / name, (), partial(has_header, header), force)


def write_results(
    folder: Path, design: Design, listeners: Sequence[Listener], force: bool = False
) -> list[Path]:
    check_results(folder, force)
    tables: dict[str, Sequence[_Row]] = {
        "questionnaire.csv": [
            (row.sample, *astuple(row.question)[:3], row.count, *astuple(row.mean))
            for row in mean_ratings(design, listeners)
        ],
        "abx.csv": [
            (row.bank, *row.who, row.right, row.trials, *astuple(row.share), row.p)
            for row in abx_scores(design, listeners)
        ],
        "listeners.csv": [
            (
                one.number,
                screening_verdict(one),
                one.score,
                int(one.questionnaire.done),
                sum(t.done for t in one.trials),
            )
            for one in listeners
        ],
        "ratings.csv": list(_rating_rows(design, listeners)),
        "trials.csv": list(_trial_rows(design, listeners)),
    }
    for name, rows in tables.items():
        with replacing(folder / name) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(
                [_HEADERS[name].split(","), *(map(_escape_formula, row) for row in rows)]
            )
    return [folder / name for name in tables]
