"""Farina and Ugolotti's nine bipolar scales, in their order. Step 1 is the left term, and 5 the right."""

from dataclasses import dataclass

STEPS = 5  # on each scale, as in the paper


@dataclass(frozen=True)
class Question:
    name: str
    left: str
    right: str
    hint: str


QUESTIONS = (
    Question("noise", "Much noise", "Little noise", "Hiss or rumble behind the sound"),
    Question("envelopment", "Enveloping", "Detached", "All around you, or away from you"),
    Question("timbre", "Uniform timbre", "Uneven timbre", "Whether some pitches stick out"),
    Question("reverberation", "Dry", "Reverberant", "How much of a room you hear"),
    Question("distortion", "Distorted", "Not distorted", "Buzzing or breaking up"),
    Question("treble", "Treble enhanced", "Treble not enhanced", "The high pitches"),
    Question("middle", "Middle enhanced", "Middle not enhanced", "The pitches of a voice"),
    Question("bass", "Bass enhanced", "Bass not enhanced", "The low pitches"),
    Question("pleasantness", "Pleasant", "Unpleasant", "All in all"),
)
