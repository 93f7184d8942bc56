"""What plays each channel of an output."""

HEADPHONES, STEREO, RIG = "headphones", "stereo", "rig"
SPEAKERS = {
    HEADPHONES: ("left", "right"),
    STEREO: ("left", "right"),
    # A WAV file's order for 5.1, with the shaker in the centre's place.
    RIG: ("front-left", "front-right", "shaker", "subwoofer", "rear-left", "rear-right"),
}
CORNERS, SHAKER, SUBWOOFER = [0, 1, 4, 5], 2, 3
CROSSOVER_HZ = 80
MEASURED_CHANNELS = {2: [0, 1], 4: CORNERS, 5: [*CORNERS, SUBWOOFER]}
"""By the number of loudspeakers that were measured, their channels in the order of the responses."""


def layout_of(speakers: int) -> str:
    return STEREO if speakers == 2 else RIG
