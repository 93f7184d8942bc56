"""The results of a listening test, as text for a terminal."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

from enginebank.info.summary import printable
from soundlab.listening_tests.confidence_intervals import Estimate
from soundlab.listening_tests.design import Design, Listener
from soundlab.listening_tests.results import POOLED, abx_scores, mean_ratings, screening_verdict


def _with_interval(estimate: Estimate, style: str) -> str:
    if estimate.value is None:
        return "-"
    interval = "no interval" if estimate.low is None else f"{estimate.low:{style}} to {estimate.high:{style}}"
    return f"{estimate.value:>4{style}} ({interval})"


def _questionnaire(design: Design, listeners: Sequence[Listener]) -> Iterator[str]:
    rows = mean_ratings(design, listeners)
    if not any(row.count for row in rows):
        yield "Questionnaire: nobody who passed the screening has submitted it."
        return
    yield f"Questionnaire, n = {rows[0].count}: mean (95% interval). 1 is the left term, and 5 the right."
    for sample, own in groupby(rows, lambda row: row.sample):
        yield f"  {sample}"
        for row in own:
            yield f"    {f'{row.question.left} - {row.question.right}':40}{_with_interval(row.mean, '.2f')}"


def _abx(design: Design, listeners: Sequence[Listener]) -> Iterator[str]:
    for bank, own in groupby(abx_scores(design, listeners), lambda row: row.bank):
        yield ""
        yield f"ABX of {bank}: proportion correct (95% interval), and the binomial p against guessing."
        for row in own:
            who = "All who passed" if row.listener == POOLED else f"Listener {row.listener}, {row.screening}"
            count, share = f"{row.correct} of {row.trials}", _with_interval(row.proportion, ".0%")
            yield f"    {who:22}{count:>10}   " + ("" if row.p is None else f"{share:22}p = {row.p:.2g}")


def format_summary(design: Design, listeners: Sequence[Listener]) -> str:
    if not listeners:
        return "No listeners have taken this test."
    counts = Counter(map(screening_verdict, listeners))
    lines = [
        f"Listeners: {len(listeners)}. Screening: {counts['passed']} passed, {counts['failed']} failed, "
        f"{counts['unfinished']} unfinished. Only those who passed are counted.",
        "",
        *_questionnaire(design, listeners),
        *_abx(design, listeners),
    ]
    return "\n".join(printable(line).rstrip() for line in lines)
