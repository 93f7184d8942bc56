"""The sound card."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from dsp.arrays import Array
from takeio.errors import EngineBankError

_LATENCY_S = 0.03
_ALSA_ORDER = [0, 1, 4, 5, 2, 3]  # it has the rear pair before the centre and the subwoofer
_OR_RECORD = "Or write a file in its place, with --record out.wav."


class NoCard(EngineBankError):
    pass


def _import_sounddevice() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise NoCard(
            f'Playing needs the package sounddevice. In the project\'s folder, run: pip install ".[live]" '
            f"(on Linux, also install PortAudio: apt install libportaudio2). {_OR_RECORD}"
        ) from None
    except OSError:
        raise NoCard(
            "Playing needs PortAudio, which sounddevice does not find. Install it, as in: apt install "
            f"libportaudio2. {_OR_RECORD}"
        ) from None
    return sounddevice


def _list_outputs(library: Any) -> str:
    devices = (each for each in library.query_devices() if each["max_output_channels"])
    return "; ".join(
        f"{each['index']}: {each['name']} ({each['max_output_channels']} channels)" for each in devices
    )


def find_card(device: str | None) -> int:
    """`device` is a number, or words of a name."""
    library = _import_sounddevice()
    try:
        return int(
            library.query_devices(int(device) if device and device.isdecimal() else device, "output")["index"]
        )
    except (ValueError, OverflowError, library.PortAudioError) as error:
        if not (choices := _list_outputs(library)):
            raise NoCard(
                "This computer has no sound card that sounddevice can find. Connect one, or install its "
                f"driver. {_OR_RECORD}"
            ) from error
        problem = f"--device {device!r} does not name one output" if device else "There is no default output"
        raise NoCard(f"{problem}. Give --device one of these numbers. {choices}") from error


@contextmanager
def open_playback(card: int, channels: int, rate_hz: int) -> Iterator[Callable[[Array], None]]:
    """Yield a function that plays [frame, channel], and returns when the card has room for more."""
    library = _import_sounddevice()
    device = library.query_devices(card)
    reordered = channels == len(_ALSA_ORDER) and library.query_hostapis(device["hostapi"])["name"] == "ALSA"
    try:
        with library.OutputStream(
            rate_hz, device=card, channels=channels, dtype="float32", latency=_LATENCY_S
        ) as stream:
            yield lambda block: stream.write(
                np.ascontiguousarray(block[:, _ALSA_ORDER]) if reordered else block
            )
    except library.PortAudioError as error:
        raise NoCard(
            f"{device['name']} does not play {channels} channels at {rate_hz} Hz ({error.args[0]}). Check "
            f"that it is connected and free, or give another --device. {_list_outputs(library)}"
        ) from error
