"""Read sound from a recorder's file or from a video."""

from takeio.sound.decoder import check_limits, sound_blocks
from takeio.sound.preprocessing import OnlyTimecodeError, Recording, read_microphones, read_sound
from takeio.sound.samples import Sound

__all__ = [
    "OnlyTimecodeError",
    "Recording",
    "Sound",
    "check_limits",
    "read_microphones",
    "read_sound",
    "sound_blocks",
]
