"""The acoustics stage of a build: estimating the take's cabin, and fitting the bank's exhaust."""

from dataclasses import replace

from enginebank.cabins.files import resample_cabin
from enginebank.pipeline.audio_stage import CameraAudio
from enginebank.pipeline.take_files import TakeFiles
from samplebank.acoustics.cabin import MAX_CABINS, MEASURED, Cabin
from samplebank.acoustics.dual_fft import measure_cabin
from samplebank.acoustics.exhaust_fit import fit_exhaust
from samplebank.assembly import ANOTHER_ENGINE
from samplebank.bank import Bank
from samplebank.time_alignment.drift_compensation import align_recordings
from takeio.errors import EngineBankError, FileError
from takeio.sound import Sound


def estimate_cabin(engine: Sound, seat: CameraAudio | EngineBankError | None) -> Cabin | str | None:
    """Return the cabin, or the reason why it cannot be measured, or None if the take has only one sound."""
    if seat is None:
        return None
    if isinstance(seat, EngineBankError):  # its message holds a path, which must not go into a bank
        return "the video's own sound cannot be read. Copy the original from the phone again."
    if seat.sync is None:
        return (
            "the recorder's sound cannot be heard in the video's. Film with the phone's microphone uncovered."
        )
    try:
        return measure_cabin(MEASURED, *align_recordings(engine, seat.sound, seat.sync), engine.rate_hz)
    except EngineBankError as error:
        return str(error)


def check_not_in_cabin(take: TakeFiles, bank: Bank) -> None:
    """Refuse a video's own sound for a bank that would play it through the cabin a second time."""
    if not take.has_recorder and any(cabin.name == MEASURED for cabin in bank.cabins):
        raise FileError(
            take.heard_path,
            "its sound was heard in the cabin, and the bank would play it through its measured cabin a "
            "second time. Add the recorder's file of this take, or give the take a bank of its own.",
        )


def _reason_to_reject(bank: Bank) -> str | None:
    """Return the reason why a well-measured cabin cannot go into this bank, if there is one."""
    if any(take.sound_source == "video" for take in bank.takes):
        return (
            "the bank has a video's own sound, which is in the cabin already. Build a bank without that take."
        )
    if ANOTHER_ENGINE in bank.takes[-1].warnings:
        return "it would fit only this take's sound."
    if len(bank.cabins) == MAX_CABINS:
        return "the bank has no room for it. Remove one, and add it with: enginebank cabin add"
    return None


def add_acoustics(bank: Bank, cabin: Cabin | str | None) -> Bank:
    """Fit the exhaust, and store the latest take's cabin unless the bank has a better measured one."""
    bank = replace(bank, exhaust=fit_exhaust(bank))
    if any(each.inside for each in bank.microphones):  # it has the seat's own sound
        return bank
    known = next((each for each in bank.cabins if each.name == MEASURED), None)
    if isinstance(cabin, Cabin):
        if known and (known.correlation or 1) >= (cabin.correlation or 0):
            return bank
        others = replace(bank, cabins=tuple(each for each in bank.cabins if each is not known))
        if (objection := _reason_to_reject(others)) is None:
            return replace(bank, cabins=(resample_cabin(cabin, bank.rate_hz), *others.cabins))
        cabin = objection
    if cabin is None or known:
        return bank
    latest = replace(bank.takes[-1], warnings=(*bank.takes[-1].warnings, f"no cabin was stored: {cabin}"))
    return replace(bank, takes=(*bank.takes[:-1], latest))
