"""The pictures of docs/how-it-works.md, drawn from the demo take: python -m benchmarks.pictures"""

import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import av
import matplotlib.pyplot as plt
import numpy as np

import enginebank
from dsp.arrays import Array
from enginebank.demo import demo_take
from player.effects.cabins import SYNTHETIC_CABINS, find_cabin
from player.effects.impulse_response import chain_response
from player.replay import original_and_replay, stored_take
from samplebank.bank import KINDS, RATE_HZ, RPM_PER_CYCLE_HZ, Bank
from samplebank.pack.pack import SPEED_STEP, pack_bank
from takeio.sound import Sound, read_sound

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"
_TIME, _HZ, _ANGLE = "Time, s", "Frequency, Hz", "Crank angle, degrees"


@contextmanager
def picture(name: str, rows: int = 1, columns: int = 1, inches: float = 3, **options: Any) -> Iterator[Any]:
    """Yield the axes of a figure, and then save it."""
    figure, axes = plt.subplots(rows, columns, figsize=(9, inches), layout="constrained", **options)
    yield axes
    figure.savefig(FOLDER / name, dpi=90)


def spectrogram(axes: Any, sound: Sound) -> None:
    samples = sound.mono(4000).samples[:][:, 0] + 1e-9
    power, *_, image = axes.specgram(samples, NFFT=1024, Fs=4000, noverlap=896, cmap="gray_r")
    image.set_clim(10 * np.log10(power.max()) - np.array([60, 0]))
    axes.set(xlabel=_TIME, ylabel=_HZ, ylim=(0, 1000))


def frequency_response(axes: Any, taps: Array, label: str = "") -> None:
    level_db = 20 * np.log10(np.abs(np.fft.rfft(taps, RATE_HZ)) + 1e-9)
    axes.semilogx((level_db - level_db.max())[1:], label=label, linewidth=0.8)
    axes.set(xlabel=_HZ, ylabel="Gain, dB", xlim=(30, 10_000), ylim=(-50, 3))


def waves(axes: Any, rows: Array, rpm: Array) -> None:
    """Draw one cycle's wave in each row, all at one level."""
    angle_deg = np.linspace(0, 720, rows.shape[1])
    axes.pcolormesh(angle_deg, rpm, rows / rows.std(axis=1, keepdims=True), cmap="RdBu", vmin=-3, vmax=3)
    axes.set(xlabel=_ANGLE, ylabel="RPM", xticks=range(0, 721, 90))


def draw_video(proof: Path, bank: Bank) -> None:
    with av.open(str(proof)) as file:
        frames = [
            each.to_ndarray(format="rgb24") for n, each in enumerate(file.decode(video=0)) if n % 90 == 0
        ]
    with picture("stabilisation.jpg") as axes:
        axes.imshow(np.mean(frames, axis=0)[: len(frames[0]) * 13 // 20] / 255)
        axes.axis("off")
    with picture("needle.jpg", inches=4) as axes:
        axes.imshow(frames[3])
        axes.axis("off")
    dial = bank.takes[0].dial
    assert dial
    with picture("scale.jpg") as axes:
        axes.imshow(plt.imread(io.BytesIO(dial.jpeg), "jpeg"), extent=(-1, 1, 1, -1))
        for rpm, angle_deg in dial.marks:
            ray = np.exp(1j * np.radians(angle_deg)) * np.array([0.2, 0.4, 0.88])
            axes.plot(ray.real[:2], ray.imag[:2], "C2")
            axes.text(ray.real[2], ray.imag[2], f"{rpm:.0f}", color="C2", size=8, ha="center", va="center")
        axes.set(xlim=(-1, 1), ylim=(1, -1))
        axes.axis("off")


def draw_take(bank: Bank, recorder: Sound, camera: Sound) -> None:
    take, track = bank.takes[0], bank.takes[0].track
    with picture("time-alignment.png", columns=2, sharey=True) as both:
        for axes, offset_s, title in zip(
            both, (0, take.offset_s or 0), ("As recorded", "Aligned"), strict=True
        ):
            for sound, start_s, label in ((recorder, 0, "Recorder"), (camera, offset_s, "Video")):
                power = sound.power(0.05, int(sound.duration_s / 0.05)) + 1e-12
                axes.plot(
                    start_s + 0.05 * np.arange(len(power)), 10 * np.log10(power / power.max()), label=label
                )
            axes.set(title=title, xlabel=_TIME, xlim=(18, 26), ylim=(-25, 1))
        both[0].set(ylabel="Level, dB")
        both[0].legend()
    with picture("order-tracking.jpg", inches=3.6) as axes:
        spectrogram(axes, recorder)
        assert take.shown_rpm is not None
        firing_order = len(bank.engine.firing_deg) / RPM_PER_CYCLE_HZ
        axes.plot(track.time_s, firing_order * take.shown_rpm, "C0", label="Reading", linewidth=1)
        axes.plot(track.time_s, firing_order * track.rpm, "C3", label="Track", linewidth=1)
        axes.set(ylim=(0, 600))
        axes.legend()
    with picture("segmentation.png", rows=2, sharex=True, height_ratios=(3, 1), inches=3.4) as (top, bottom):
        for number, kind in enumerate(KINDS):
            inside = np.zeros(len(track.rpm), bool)
            for group in (each for each in bank.groups if each.kind == kind):
                inside |= (group.start_s <= track.time_s) & (track.time_s <= group.end_s)
                bottom.hlines(group.load, group.start_s, group.end_s, f"C{number}")
            top.plot(track.time_s, np.where(inside, track.rpm, np.nan), label=kind)
        top.set(ylabel="RPM")
        top.legend()
        bottom.set(xlabel=_TIME, ylabel="Load", ylim=(-0.1, 1.1))


def draw_bank(bank: Bank) -> None:
    with picture("cycle-alignment.jpg") as axes:
        pull = max(range(len(bank.groups)), key=lambda n: bank.groups[n].end_rpm - bank.groups[n].start_rpm)
        own, sound = bank.cycles["group"] == pull, bank.samples[:][:, 0]
        places = bank.cycles["start"][own, None] + np.outer(bank.cycles["length"][own], np.arange(360) / 360)
        waves(axes, sound[places.astype(int)].astype(float), np.sort(bank.cycle_rpm[own]))
    with picture("cabin.png", columns=2) as (left, right):
        taps = bank.cabins[0].taps[0, 0]
        left.plot(np.arange(len(taps)) / RATE_HZ * 1000, taps, linewidth=0.8)
        left.set(xlabel="Time, ms", ylabel="Amplitude", xlim=(0, 40))
        frequency_response(right, taps)
    assert bank.exhaust
    with picture("exhaust.png", inches=2.4) as axes:
        axes.plot(20 * np.log10(np.abs(bank.exhaust.gain(np.arange(1500.0)))))
        axes.set(xlabel=_HZ, ylabel="Gain, dB")


def draw_playback(bank: Bank) -> None:
    pack = pack_bank(bank)
    rpm = np.exp(pack.first_speed + SPEED_STEP * np.arange(len(pack.waves)))
    with picture("pack.jpg", columns=2, sharey=True) as both:
        for axes, layer, title in zip(both, (0, -1), ("Off load", "On load"), strict=True):
            waves(axes, pack.waves[:, layer, 0].astype(float), rpm)
            axes.set(title=title)
    with picture("granular.jpg", columns=2, sharey=True) as both:
        sounds = original_and_replay(stored_take(bank, 0))[1:]
        for axes, sound, title in zip(both, sounds, ("Recording", "Replay"), strict=True):
            spectrogram(axes, sound)
            axes.set(title=title)
    with picture("effects.png") as axes:
        for name in SYNTHETIC_CABINS:
            response = chain_response(bank, find_cabin(bank, name), bank.exhaust, RATE_HZ, 1)
            assert response is not None
            frequency_response(axes, response[0, 0], name)
        axes.legend()


def main(scratch: Path) -> None:
    video, recording = demo_take()
    FOLDER.mkdir(exist_ok=True)
    enginebank.read(video, proof=scratch / "proof.mp4")
    bank = enginebank.build([video, recording], scratch / "demo.bank")
    draw_video(scratch / "proof.mp4", bank)
    draw_take(bank, *(read_sound(path, RATE_HZ).sound for path in (recording, video)))
    draw_bank(bank)
    draw_playback(bank)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
