"""A dial's face without its needle, centred on the pivot."""

from dataclasses import dataclass

import numpy as np

from rpmvision.difference import Background, difference, median_background
from rpmvision.geometry import ANGLES, CENTRE, REACH, STEP_DEG, project, ray, turn, warp, warp_plane, zoom
from rpmvision.needle import Sighting, confidence, ray_votes, sight
from rpmvision.pivots import Sweep
from rpmvision.stabilise import lock_on, make_template
from rpmvision.survey import Survey
from takeio.arrays import Array

_SECTOR_DEG = 8
_FEWEST_VIEWS = 3


@dataclass(frozen=True, eq=False)
class Face:
    background: Background
    to_reference: Array  # from the view to the survey's reference
    usual_length: float  # of the needle, as in Sighting


def _steady_views(survey: Survey, to_reference: Array) -> list[Array]:
    """The dial in each surveyed frame, those that show most of it first."""
    template = make_template(warp_plane(survey.reference.luma, to_reference))
    found = [
        (locked.agreeing, warp(frame, locked.matrix))
        for frame, place in zip(survey.frames, survey.places, strict=True)
        if (locked := lock_on(template, frame, place @ to_reference))
    ]
    return [view for _, view in sorted(found, key=lambda each: -each[0])]


def _without_needle(views: list[Array]) -> Background:
    """The median of one view for each place of the needle. A plain median would keep a needle at idle."""
    plain = median_background(views)
    votes = np.array([ray_votes(difference(view, plain), plain) for view in views])
    # Such a kept needle shows as a line in every view that has the real one elsewhere.
    resting = np.abs(turn((np.arange(ANGLES) - votes.sum(axis=0).argmax()) * STEP_DEG)) < _SECTOR_DEG
    votes[:, resting] = 0
    lengths = votes.max(axis=1)
    moved = lengths > 0.6 * np.sort(lengths)[-_FEWEST_VIEWS]
    sectors = np.where(moved, votes.argmax(axis=1) * STEP_DEG // _SECTOR_DEG, -1)
    chosen = np.unique(sectors, return_index=True)[1]
    return median_background([views[index] for index in chosen]) if len(chosen) >= _FEWEST_VIEWS else plain


def _pivot_error(sightings: list[Sighting]) -> Array:
    """From the view's centre to the point that the needle's lines pass nearest."""
    normals = ray(np.array([each.angle_deg for each in sightings]) + 90).reshape(-1, 2)
    misses = np.array([each.miss_px for each in sightings])
    error = np.zeros(2)
    for _ in range(8):
        weighted = normals.T / np.maximum(np.abs(misses - normals @ error), 0.5)
        # The ridge keeps the pivot still in a direction that a short sweep says nothing about.
        error = np.linalg.solve(weighted @ normals + 0.02 * np.eye(2), weighted @ misses)
    return error


def make_face(survey: Survey, sweep: Sweep, *, pivot_known: bool = False) -> Face | None:
    """None if the dial cannot be held still."""
    to_reference = zoom(sweep.reach / REACH, CENTRE, sweep.pivot)
    for _ in range(3):
        views = _steady_views(survey, to_reference)
        if len(views) < _FEWEST_VIEWS:
            return None
        background = _without_needle(views)
        sightings = [sight(view, background) for view in views]
        face = Face(background, to_reference, float(np.median([each.length for each in sightings])))
        error = _pivot_error([each for each in sightings if confidence(each, face.usual_length) > 0.5])
        if pivot_known or np.linalg.norm(error) < 0.3:
            break
        to_reference = zoom(sweep.reach / REACH, CENTRE, project(to_reference, CENTRE + error))
    return face
