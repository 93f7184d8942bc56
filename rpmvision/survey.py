"""A few dozen frames from all over the video, lined up with one of them."""

from collections.abc import Sequence
from dataclasses import dataclass

from rpmvision.features import Features, detect, match
from takeio.arrays import Array
from takeio.video import Frame


@dataclass(frozen=True, eq=False)
class Survey:
    reference: Frame  # pivots and marks are in its pixels
    anchor: Features
    frames: list[Frame]
    places: list[Array]  # from the reference to each frame


def _most_typical(features: list[Features]) -> int:
    """A frame that shows what most others do, and not a hand or the roof."""
    probes = range(0, len(features), max(1, len(features) // 7))

    def support(index: int) -> int:
        matches = (match(features[index], features[probe]) for probe in probes if probe != index)
        return sum(found.agreeing for found in matches if found)

    return max((len(features) * fifth // 5 for fifth in range(1, 5)), key=support)


def make_survey(frames: Sequence[Frame], reference: Frame | None, boxes: list[Array]) -> Survey:
    """Line up the frames with `reference`, or with a typical one; by the features in `boxes`, if any."""
    features = [detect(frame.luma) for frame in frames]
    if reference is None:
        index = _most_typical(features)
        reference, anchor = frames[index], features[index]
    else:
        anchor = detect(reference.luma)
    if boxes:
        anchor = anchor.within(boxes)
    found = [(frame, match(anchor, each)) for frame, each in zip(frames, features, strict=True)]
    return Survey(
        reference,
        anchor,
        [frame for frame, place in found if place],
        [place.matrix for _, place in found if place],
    )
