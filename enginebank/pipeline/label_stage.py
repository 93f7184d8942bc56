"""The labelling stage of a build: what the sound shows, and then what the user's labels say."""

from collections.abc import Callable

from dsp.arrays import Array
from enginebank.label_files import LabelFile, resolve_labels
from samplebank.bank import Take
from samplebank.relabelling import apply_labels
from samplebank.take_analysis import LabelledTake, TrackedTake, add_warnings, label_take
from samplebank.track_correction import labelled
from takeio.errors import EngineBankError
from takeio.progress import Progress
from takeio.sound import Sound

# The take has no other engine to fall back on, so this holds even after the label is taken back.
_TALK_KEPT = (
    "talk seems to cover the engine nearly throughout, and the bank stores it because a label said keep. "
    "To be rid of it, drop it or remove the take."
)


def label_and_correct(
    sound: Sound,
    tracked: TrackedTake,
    speech: Array,
    load: float,
    file: LabelFile | None,
    check_speeds: Callable[[Take], None],
    progress: Progress,
) -> LabelledTake:
    """`sound` is for analysis. Speeds that fail their check are refused, unless the labels mend them."""
    given, warnings = resolve_labels(file, tracked.take.track) if file else ((), [])
    try:
        found = label_take(sound, tracked, speech, load, progress)
    except EngineBankError:  # all of it passed for talk
        if not (kept := labelled(tracked.take.track, given, "keep")).any():
            raise
        found = add_warnings(label_take(sound, tracked, speech & ~kept, load, progress), _TALK_KEPT)
    corrected = apply_labels(sound, found, given)
    try:
        check_speeds(found.take)
    except EngineBankError:
        if not given:
            raise
        check_speeds(corrected.take)
    return add_warnings(corrected, *warnings)
