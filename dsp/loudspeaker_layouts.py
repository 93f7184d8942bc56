"""Loudspeaker layouts: which loudspeaker plays each channel of an output."""

HEADPHONES, STEREO, RIG = "headphones", "stereo", "rig"
SPEAKERS = {
    HEADPHONES: ("left", "right"),
    STEREO: ("left", "right"),
    # This is a WAV file's order for 5.1, with the shaker in the centre's place.
    RIG: ("front-left", "front-right", "shaker", "subwoofer", "rear-left", "rear-right"),
}
CORNERS, SHAKER, SUBWOOFER = [0, 1, 4, 5], 2, 3  # the channels of a rig
CROSSOVER_HZ = 80  # the usual one for a subwoofer: lower sounds are hard to locate
MEASURED_CHANNELS = {2: [0, 1], 4: CORNERS, 5: [*CORNERS, SUBWOOFER]}
"""For each number of measured loudspeakers, their channels in the order of their responses."""


def layout_of(speakers: int) -> str:
    return STEREO if speakers == 2 else RIG
