"""The labelling stage of a build: what the sound shows, and then what the user's labels say."""

from collections.abc import Callable

from dsp.arrays import Array
from enginebank.label_files import LabelFile, resolve_labels
from samplebank.bank import Take
from samplebank.labels import FACTORS
from samplebank.relabelling import apply_labels, proposal_of
from samplebank.take_analysis import LabelledTake, TrackedTake, add_warnings, label_take
from samplebank.track_correction import labelled
from takeio.errors import EngineBankError
from takeio.progress import Progress
from takeio.sound import Sound


def label_and_correct(
    sound: Sound,
    tracked: TrackedTake,
    speech: Array,
    load: float,
    file: LabelFile | None,
    check_speeds: Callable[[Take], None],
    progress: Progress,
) -> LabelledTake:
    """`sound` is for analysis. The speeds are checked unless a label states them, since a label wins."""
    given = [line.label for line in file.lines] if file else []
    try:
        found = label_take(sound, tracked, speech, load, progress)
    except EngineBankError:  # all of it passed for talk
        if not (kept := labelled(tracked.take.track, given, "keep")).any():
            raise
        found = label_take(sound, tracked, speech & ~kept, load, progress)
    if not any(label.kind in (*FACTORS, "rpm") for label in given):
        check_speeds(found.take)
    if file is None:
        return found
    labels, warnings = resolve_labels(file, proposal_of(found.take, found.groups))
    return add_warnings(apply_labels(sound, found, labels), *warnings)
