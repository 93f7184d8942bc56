"""What a test is made of, and one listener's way through it. The page is told none of the draws."""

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
    take: int  # from 1
    start_s: float


@dataclass(frozen=True)
class Design:
    fingerprint: str  # of the files' content, to know the test again
    samples: tuple[str, ...]
    sample_s: float
    excerpts: tuple[Excerpt, ...]  # a trial each

    def names(self, part: Part) -> tuple[str, ...]:
        return VERSIONS if part == "screening" else self.samples


@dataclass(frozen=True)
class RatingSheet:
    """Sounds to rate. A slot is a sound's place on the page."""

    part: Part
    order: tuple[int, ...]  # the sound in each slot
    steps: tuple[tuple[int | None, ...], ...]  # [slot, question]
    done: bool = False

    def ratings(self, names: Sequence[str]) -> dict[str, dict[str, int]]:
        """The steps given so far, by the names of sound and question."""
        return {
            names[sound]: {
                asked.name: step for asked, step in zip(PART_QUESTIONS[self.part], row, strict=True) if step
            }
            for sound, row in zip(self.order, self.steps, strict=True)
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
    def right(self) -> bool:
        return self.choice == ("A" if self.x == self.a else "B")

    @property
    def order(self) -> tuple[int, ...]:
        """The source in the slots A, B and X."""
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
    def at(self) -> int:
        """The first task that is not done; past the last, at the end."""
        return next((at for at, task in enumerate(self.tasks) if not task.done), len(self.tasks))

    @property
    def finished(self) -> bool:
        return self.at == len(self.tasks)

    @property
    def score(self) -> int | None:
        return screening_score(self.screening.ratings(VERSIONS)) if self.screening.done else None

    @property
    def passed(self) -> bool:
        return (self.score or 0) >= PASS_MARK


def _permutation(count: int) -> tuple[int, ...]:
    return tuple(_random.sample(range(count), count))


def new_listener(design: Design, number: int) -> Listener:
    """Each X is a fresh toss. Were they balanced, the early ones would hint at the late."""
    screening, questionnaire = (
        RatingSheet(part, _permutation(count := len(design.names(part))), ((None,) * len(asked),) * count)
        for part, asked in PART_QUESTIONS.items()
    )
    trials = (
        AbxTrial(at, _random.choice(SOURCES), _random.choice(SOURCES))
        for at in _permutation(len(design.excerpts))
    )
    return Listener(number, secrets.token_hex(8), screening, questionnaire, tuple(trials))


def matches_design(listener: Listener, design: Design) -> bool:
    """Whether a listener that was read from a file could have come from this test."""
    sheets = listener.screening, listener.questionnaire
    return sorted(trial.excerpt for trial in listener.trials) == list(range(len(design.excerpts))) and all(
        sheet.part == part
        and sorted(sheet.order) == list(range(len(design.names(part))))
        and [len(row) for row in sheet.steps] == [len(asked)] * len(sheet.order)
        and all(not sheet.done if step is None else 1 <= step <= STEPS for row in sheet.steps for step in row)
        for sheet, (part, asked) in zip(sheets, PART_QUESTIONS.items(), strict=True)
    )


def current_task(listener: Listener, at: int) -> RatingSheet | AbxTrial:
    """Only the present task may be heard or answered, so an answer that was handed in stands."""
    if at != listener.at or listener.finished:
        raise EngineBankError("That part of the test is not open. An answer that was handed in stands.")
    return listener.tasks[at]


def _current_sheet(listener: Listener, at: int) -> RatingSheet:
    if not isinstance(sheet := current_task(listener, at), RatingSheet):
        raise EngineBankError("This is a trial, with nothing to rate. Choose A or B.")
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
        raise EngineBankError("This part has no X. Rate its samples.")
    trials = (replace(each, choice=choice) if each is trial else each for each in listener.trials)
    return replace(listener, trials=tuple(trials))
