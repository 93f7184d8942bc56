"""Building a take into a copy of a bank, in place of the take's earlier attempt if there is one."""

from dataclasses import dataclass, replace

from enginebank.credits import apply_credits, credits_of
from samplebank.acoustics.cabin import MAX_CABINS, MEASURED
from samplebank.bank import Bank
from samplebank.labels import FACTORS, Label


@dataclass(frozen=True)
class Attempt:
    """What a take was built from."""

    fingerprint: str  # of all its files, as in the bank
    sound: str  # a fingerprint of the files that it was heard in
    speed_options: str  # the options that decide its speed


def lasting_labels(labels: tuple[Label, ...], old: Attempt, new: Attempt) -> list[Label]:
    """Return the labels that still apply. Other sound has other times, and a factor must not act twice."""
    same_speed = old.speed_options == new.speed_options
    return [each for each in labels if old.sound == new.sound and (same_speed or each.kind not in FACTORS)]


def find_take(bank: Bank, fingerprint: str) -> int | None:
    return next((at for at, take in enumerate(bank.takes) if take.fingerprint == fingerprint), None)


def content_signature(bank: Bank) -> tuple[object, ...]:
    """Return a value that changes with the takes, cabins or model, but not with what `carry_over` keeps."""
    takes = tuple((take.fingerprint, take.labels) for take in bank.takes)
    cabins = tuple((cabin.name, cabin.taps.tobytes()) for cabin in bank.cabins)
    microphones = tuple((each.name, each.gain_db, each.inside) for each in bank.microphones)
    models = bank.model and bank.model.loss, bank.training and bank.training.model.steps
    return takes, bank.cycles.tobytes(), cabins, microphones, models


def move_last_take(bank: Bank, number: int) -> Bank:
    """Give the last take this number, which it had before it was built again."""
    order = list(range(len(bank.takes) - 1))
    order.insert(number, len(order))
    groups = (
        each if each.take is None else replace(each, take=order.index(each.take)) for each in bank.groups
    )
    events = tuple(replace(each, take=order.index(each.take)) for each in bank.events)
    return replace(bank, takes=tuple(bank.takes[at] for at in order), groups=tuple(groups), events=events)


def carry_over(old: Bank, built: Bank) -> Bank:
    """Keep what the user gave the bank, and no take did: its credits, settings, sounds and added cabins."""
    names = {MEASURED, *(cabin.name for cabin in built.cabins)}
    cabins = (*built.cabins, *(cabin for cabin in old.cabins if cabin.name not in names))[-MAX_CABINS:]
    return apply_credits(
        replace(built, settings=old.settings, clips=old.clips, cabins=cabins), credits_of(old)
    )
