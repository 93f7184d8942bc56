"""Playback through a sound card, with the optional package sounddevice."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from dsp.arrays import Array
from takeio.errors import EngineBankError

_LATENCY_S = 0.03  # about three blocks: less would answer sooner, but drop out when Python pauses
_ALSA_ORDER = [0, 1, 4, 5, 2, 3]  # ALSA's 5.1 has the rear pair before the centre and the subwoofer
_OR_RECORD = "Or write a file instead, with --record out.wav."


class SoundCardError(EngineBankError):
    """The sound card, or the library that drives it, is missing or has failed."""


def _import_sounddevice() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise SoundCardError(
            f'Playing needs the package sounddevice. In the project\'s folder, run: pip install ".[live]" '
            f"(on Linux, also install PortAudio: apt install libportaudio2). {_OR_RECORD}"
        ) from None
    except OSError:
        raise SoundCardError(
            "Playing needs PortAudio, which sounddevice does not find. Install it, as in: apt install "
            f"libportaudio2. {_OR_RECORD}"
        ) from None
    return sounddevice


def _list_outputs(sounddevice: Any) -> str:
    devices = (each for each in sounddevice.query_devices() if each["max_output_channels"])
    return "; ".join("{index}: {name} ({max_output_channels} channels)".format_map(each) for each in devices)


def find_card(device: str | None) -> int:
    """Return the index of an output, given its number, some words of its name, or None for the default."""
    sounddevice = _import_sounddevice()
    try:
        wanted = int(device) if device and device.isdecimal() else device
        return int(sounddevice.query_devices(wanted, "output")["index"])
    except (ValueError, OverflowError, sounddevice.PortAudioError) as error:
        if not (choices := _list_outputs(sounddevice)):
            raise SoundCardError(
                "This computer has no sound card that sounddevice can find. Connect one, or install its "
                f"driver. {_OR_RECORD}"
            ) from error
        problem = f"--device {device!r} does not name one output" if device else "There is no default output"
        raise SoundCardError(f"{problem}. Give --device one of these numbers. {choices}") from error


@contextmanager
def open_playback(card: int, channels: int, rate_hz: int) -> Iterator[Callable[[Array], None]]:
    """Yield a function that plays [frame, channel], and returns when the card has room for more."""
    sounddevice = _import_sounddevice()
    device = sounddevice.query_devices(card)
    is_alsa = sounddevice.query_hostapis(device["hostapi"])["name"] == "ALSA"
    order = _ALSA_ORDER if is_alsa and channels == len(_ALSA_ORDER) else slice(None)
    options = {"device": card, "channels": channels, "dtype": "float32", "latency": _LATENCY_S}
    try:
        with sounddevice.OutputStream(rate_hz, **options) as stream:
            yield lambda block: stream.write(np.ascontiguousarray(block[:, order]))
    except sounddevice.PortAudioError as error:
        raise SoundCardError(
            f"{device['name']} does not play {channels} channels at {rate_hz} Hz ({error.args[0]}). Check "
            f"that it is connected and free, or give another --device. {_list_outputs(sounddevice)}"
        ) from error
