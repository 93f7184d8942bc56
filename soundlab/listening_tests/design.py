"""The design of a blind test, and each listener's randomised course through it.

A listener takes the screening, the questionnaire and then the ABX trials. The fields of these dataclasses are
the keys of the saved JSON files.
"""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from soundlab.listening_tests.questionnaire import QUESTIONS, STEPS, Question
from soundlab.listening_tests.screening import PASS_MARK, SCREENING_QUESTIONS, VERSIONS, screening_score
from takeio.errors import EngineBankError

Source = Literal["recording", "player"]
Choice = Literal["A", "B"]
Part = Literal["screening", "questionnaire"]
SOURCES: tuple[Source, Source] = ("recording", "player")
PART_QUESTIONS: dict[Part, tuple[Question, ...]] = {
    "screening": SCREENING_QUESTIONS,
    "questionnaire": QUESTIONS,
}

_random = secrets.SystemRandom()


@dataclass(frozen=True)
class Excerpt:
    bank: str
    take: int  # counted from 1
    start_s: float


@dataclass(frozen=True)
class Design:
    fingerprint: str  # a hash of the files' content, which identifies the test when it is resumed
    samples: tuple[str, ...]
    sample_s: float
    excerpts: tuple[Excerpt, ...]  # one for each ABX trial

    def names(self, part: Part) -> tuple[str, ...]:
        return VERSIONS if part == "screening" else self.samples


@dataclass(frozen=True)
class RatingSheet:
    """A set of stimuli to rate. A slot is a stimulus's position on the page."""

    part: Part
    order: tuple[int, ...]  # the stimulus in each slot
    steps: tuple[tuple[int | None, ...], ...]  # [slot, question]
    done: bool = False

    def ratings(self, names: Sequence[str]) -> dict[str, dict[str, int]]:
        """Return the ratings given so far, by the names of the stimulus and the question."""
        questions = PART_QUESTIONS[self.part]
        return {
            names[stimulus]: {each.name: step for each, step in zip(questions, row, strict=True) if step}
            for stimulus, row in zip(self.order, self.steps, strict=True)
        }


@dataclass(frozen=True)
class AbxTrial:
    excerpt: int
    a: Source  # B is the other
    x: Source
    choice: Choice | None = None

    @property
    def done(self) -> bool:
        return self.choice is not None

    @property
    def correct(self) -> bool:
        return self.choice == ("A" if self.x == self.a else "B")

    @property
    def order(self) -> tuple[int, ...]:
        """The indices into `SOURCES` of A, B and X."""
        return SOURCES.index(self.a), 1 - SOURCES.index(self.a), SOURCES.index(self.x)


@dataclass(frozen=True)
class Listener:
    number: int
    key: str  # in the page's address, so that a page left open from another test cannot answer in this one
    screening: RatingSheet
    questionnaire: RatingSheet
    trials: tuple[AbxTrial, ...]

    @property
    def tasks(self) -> tuple[RatingSheet | AbxTrial, ...]:
        return self.screening, self.questionnaire, *self.trials

    @property
    def task_index(self) -> int:
        """The first task that is not done, or the number of tasks once all are."""
        return next((at for at, task in enumerate(self.tasks) if not task.done), len(self.tasks))

    @property
    def finished(self) -> bool:
        return self.task_index == len(self.tasks)

    @property
    def score(self) -> int | None:
        return screening_score(self.screening.ratings(VERSIONS)) if self.screening.done else None

    @property
    def passed(self) -> bool:
        return (self.score or 0) >= PASS_MARK


def _permutation(count: int) -> tuple[int, ...]:
    return tuple(_random.sample(range(count), count))


def new_listener(design: Design, number: int) -> Listener:
    """Draw each X independently. In a balanced sequence, the early trials would give the late ones away."""
    screening, questionnaire = (
        RatingSheet(part, _permutation(count := len(design.names(part))), ((None,) * len(questions),) * count)
        for part, questions in PART_QUESTIONS.items()
    )
    order = _permutation(len(design.excerpts))
    trials = tuple(AbxTrial(excerpt, _random.choice(SOURCES), _random.choice(SOURCES)) for excerpt in order)
    return Listener(number, secrets.token_hex(8), screening, questionnaire, trials)


def matches_design(listener: Listener, design: Design) -> bool:
    """Check that a listener who was read from a file could have come from this test."""
    sheets = listener.screening, listener.questionnaire
    return sorted(trial.excerpt for trial in listener.trials) == list(range(len(design.excerpts))) and all(
        sheet.part == part
        and sorted(sheet.order) == list(range(len(design.names(part))))
        and [len(row) for row in sheet.steps] == [len(questions)] * len(sheet.order)
        and all(not sheet.done if step is None else 1 <= step <= STEPS for row in sheet.steps for step in row)
        for sheet, (part, questions) in zip(sheets, PART_QUESTIONS.items(), strict=True)
    )


def current_task(listener: Listener, at: int) -> RatingSheet | AbxTrial:
    """Return task `at`, which must be the current one, so that a submitted answer cannot be changed."""
    if at != listener.task_index or listener.finished:
        raise EngineBankError("That part of the test is not open. Submitted answers cannot be changed.")
    return listener.tasks[at]


def _current_sheet(listener: Listener, at: int) -> RatingSheet:
    if not isinstance(sheet := current_task(listener, at), RatingSheet):
        raise EngineBankError("This is an ABX trial, with nothing to rate. Choose A or B.")
    return sheet


def _with_sheet(listener: Listener, sheet: RatingSheet) -> Listener:
    if sheet.part == "screening":
        return replace(listener, screening=sheet)
    return replace(listener, questionnaire=sheet)


def record_rating(listener: Listener, at: int, slot: int, question: int, step: int) -> Listener:
    sheet = _current_sheet(listener, at)
    steps = [list(row) for row in sheet.steps]
    if not (0 <= slot < len(steps) and 0 <= question < len(steps[slot]) and 1 <= step <= STEPS):
        raise EngineBankError("There is no such sample, question or step. Reload the page.")
    steps[slot][question] = step
    return _with_sheet(listener, replace(sheet, steps=tuple(map(tuple, steps))))


def submit_sheet(listener: Listener, at: int) -> Listener:
    sheet = _current_sheet(listener, at)
    if any(None in row for row in sheet.steps):
        raise EngineBankError("Some answers are missing. Rate every sample on every scale.")
    return _with_sheet(listener, replace(sheet, done=True))


def record_choice(listener: Listener, at: int, choice: Choice) -> Listener:
    if not isinstance(trial := current_task(listener, at), AbxTrial):
        raise EngineBankError("This part is not an ABX trial. Rate its samples.")
    trials = (replace(each, choice=choice) if each is trial else each for each in listener.trials)
    return replace(listener, trials=tuple(trials))
