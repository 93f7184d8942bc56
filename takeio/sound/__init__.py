"""Sound from a recorder's file or from a video."""

from takeio.sound.decoding import check_limits, sound_blocks
from takeio.sound.samples import Sound
from takeio.sound.tidying import Recording, read_sound

__all__ = ["Recording", "Sound", "check_limits", "read_sound", "sound_blocks"]
