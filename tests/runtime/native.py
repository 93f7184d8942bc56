"""The C runtime as a shared library, and a thin wrapper of it."""

import ctypes
import hashlib
import os
from ctypes import POINTER, byref, c_char_p, c_double, c_float, c_int32, c_size_t, c_uint32, c_void_p
from functools import cache

import numpy as np
from filelock import FileLock

from enginebank.exports.compiler import FLAGS, RUNTIME, runtime_sources, zig

BUILDS = RUNTIME.parent / ".build_cache"
NAME, AUTHOR, LICENCE, MICROPHONE, CABIN, EXHAUST = range(6)


def _struct(*groups):
    fields = [(name, kind) for kind, names in groups for name in names.split()]
    return type("Struct", (ctypes.Structure,), {"_fields_": fields})


Info = _struct((c_double, "idle_rpm limit_rpm low_rpm high_rpm"), (c_int32, "gears channels"))
Setup = _struct(
    (c_double, "rate_hz pipe_m amount"),
    (c_int32, "channels cabin exhaust"),
    (c_uint32, "seed"),
    (c_int32, "narrow_range road"),
)
Controls = _struct((c_double, "rpm load speed_kmh"), (c_int32, "gear ignition_off limiter"))
Vehicle = _struct(
    (Controls, "controls"), (c_double, "inertia"), (c_int32, "automatic"), (c_double * 6, "state")
)
_SIGNATURES = {
    "status_text": (c_char_p, c_int32),
    "pack_bytes": (c_int32, c_char_p, c_size_t, c_void_p),
    "pack_load": (c_int32, c_char_p, c_size_t, c_void_p, c_size_t, c_void_p),
    "pack_info": (POINTER(Info), c_void_p),
    "pack_text": (c_char_p, c_void_p, c_int32, c_int32),
    "pack_find": (c_int32, c_void_p, c_int32, c_char_p),
    "default_setup": (Setup, c_void_p, c_double, c_int32),
    "player_bytes": (c_size_t, c_void_p, c_void_p),
    "player_init": (c_void_p, c_void_p, c_void_p, c_void_p, c_size_t),
    "player_render": (None, c_void_p, c_void_p, c_void_p, c_size_t),
    "player_rpm": (c_double, c_void_p),
    "player_mix": (None, c_void_p, c_int32, c_float),
    "player_road": (None, c_void_p, c_float),
    "acoustics_bytes": (c_size_t, c_void_p, c_void_p),
    "acoustics_init": (c_void_p, c_void_p, c_void_p, c_void_p, c_size_t),
    "player_tune": (c_int32, c_void_p, c_void_p),
    "player_uses": (c_int32, c_void_p, c_void_p),
    "vehicle_init": (None, c_void_p, c_void_p, c_int32),
    "vehicle_step": (None, c_void_p, c_void_p, c_double, c_double),
    "vehicle_shift": (c_int32, c_void_p, c_void_p, c_int32),
}


def built(name, make):
    """Return a file that `make` builds from the runtime. It is built again only when the source changes."""
    source = b"".join(path.read_bytes() for path in sorted(RUNTIME.glob("*/*.[ch]")))
    path = BUILDS / hashlib.sha256(source).hexdigest()[:16] / name
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{path}.lock"):
        if not path.exists():
            make(unfinished := path.with_name(f"new-{name}"))
            unfinished.rename(path)
    return path


def library_file():
    name = "enginebank.dll" if os.name == "nt" else "libenginebank.so"
    return built(
        name, lambda path: zig("cc", *FLAGS, "-mcpu=baseline", "-shared", *runtime_sources(), "-o", path)
    )


@cache
def core():
    library = ctypes.CDLL(str(library_file()))
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, f"eb_{name}")
        function.restype, function.argtypes = result, arguments
    return library


def dirty_memory(size):
    """The library must not count on memory that is zero."""
    return np.full(size, 0xFF, np.uint8)


class LoadError(Exception):
    pass


class CorePack:
    def __init__(self, file):
        size, self.address = c_size_t(), c_void_p()
        if not (status := core().eb_pack_bytes(file, len(file), byref(size))):
            self.memory = dirty_memory(size.value)
            status = core().eb_pack_load(file, len(file), self.memory.ctypes.data, size, byref(self.address))
        if status:
            raise LoadError(core().eb_status_text(status).decode())
        self.info = core().eb_pack_info(self.address).contents

    def text(self, kind, number=0):
        text = core().eb_pack_text(self.address, kind, number)
        return text and text.decode()

    def setup(self, rate_hz=48_000, channels=None, **changes):
        """`cabin` and `exhaust` are names."""
        setup = core().eb_default_setup(self.address, rate_hz, channels or self.info.channels)
        for key, value in changes.items():
            kind = {"cabin": CABIN, "exhaust": EXHAUST}.get(key)
            setattr(setup, key, core().eb_pack_find(self.address, kind, value.encode()) if kind else value)
        return setup

    def make(self, kind, setup):
        """Return the address and the memory of a "player" or of "acoustics"."""
        memory = dirty_memory(getattr(core(), f"eb_{kind}_bytes")(self.address, byref(setup)))
        address = getattr(core(), f"eb_{kind}_init")(
            self.address, byref(setup), memory.ctypes.data, len(memory)
        )
        if not address:
            raise ValueError("the setup is out of range")
        return address, memory


class CorePlayer:
    """Has the `render` of Python's player, for single values."""

    def __init__(self, pack, **setup):
        self.pack, self.setup = pack, pack.setup(**setup)
        self.address, memory = pack.make("player", self.setup)
        self._kept = [memory]

    def tune(self, **changes):
        setup = self.pack.setup(self.setup.rate_hz, self.setup.channels, **changes)
        address, memory = self.pack.make("acoustics", setup)
        self._kept.append(memory)
        assert core().eb_player_tune(self.address, address)

    def mix(self, *gains):
        for number, gain in enumerate(gains):
            core().eb_player_mix(self.address, number, gain)

    def render(self, frames, *, rpm, load=0.3, gear=0, ignition=True, limiter=False, speed_kmh=0):
        out = np.empty((frames, self.setup.channels), np.float32)
        controls = Controls(rpm, load, speed_kmh, gear, not ignition, limiter)
        core().eb_player_render(self.address, byref(controls), out.ctypes.data, frames)
        return out
