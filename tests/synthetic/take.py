"""A whole take: its files, and the truth behind them."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import soundfile
import soxr
from scipy.ndimage import gaussian_filter1d

from samplebank.assembly import add_take, new_bank
from samplebank.bank import LayoutHint
from samplebank.microphones import ONLY_MICROPHONE
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from samplebank.restoration.concealment import conceal_spans
from samplebank.restoration.dropouts import find_dropouts
from samplebank.segmentation.channel_selection import drop_speech_channel
from samplebank.stems import Stem
from samplebank.take_analysis import label_take, restore_sound, track_by_ear, track_by_reading
from samplebank.time_alignment.clock_drift import Sync
from takeio.reading import Reading
from tests.synthetic.camera import Phone
from tests.synthetic.dashboard import SPEEDOMETER, TACHOMETER, Gauge, draw_panel, with_needles
from tests.synthetic.driving import TICK_S, Course, one_pull
from tests.synthetic.files import write_video
from tests.synthetic.light import Light
from tests.synthetic.motor import RATE_HZ, V8, Motor, as_sound, at_the_seat, engine_sound, with_noise


def _screened(sound, tracked):
    sound, spoken = drop_speech_channel(sound, tracked.take.track)
    return *restore_sound(sound, sound.mono(ANALYSIS_RATE_HZ), tracked), spoken


@dataclass(frozen=True)
class Simulation:
    motor: Motor = V8
    drive: Course = field(default_factory=one_pull)  # on the video's clock
    gauge: Gauge = TACHOMETER
    phone: Phone = field(default_factory=Phone)
    light: Light = field(default_factory=Light)
    inset: Gauge | None = None  # a small gauge within the tachometer
    needle_lag_s: float = 0.15
    needle_gain: float = 1.03
    lead_s: float = 1.25  # the recorder starts this long before the camera
    drift_ppm: float = 40
    snr_db: float = 35
    luck: int = 0  # of each firing, and of the road's noise
    traits: tuple = ()  # from traits.py

    @property
    def frame_times(self):
        return np.arange(0, self.drive.duration_s, 1 / self.phone.fps)

    def shown(self, time_s):
        """What the needle points at: late, sluggish and a little off."""
        sluggish = gaussian_filter1d(self.drive.rpm, 0.5 * self.needle_lag_s / TICK_S, mode="nearest")
        return self.needle_gain * np.interp(time_s - self.needle_lag_s, self.drive.time_s, sluggish)

    def reading(self):
        """What a faultless reader would make of the video."""
        return Reading(self.frame_times, self.shown(self.frame_times), np.ones(len(self.frame_times)))

    def video_time(self, recorder_time_s):
        return (recorder_time_s - self.lead_s) / (1 + self.drift_ppm / 1e6)

    @cached_property
    def engine(self):
        samples = engine_sound(self.motor, self.drive, self.luck)
        for trait in self.traits:
            samples = trait(samples, self.drive)
        return samples * min(1, 0.8 / np.abs(samples).max())

    def recorded(self):
        """The recorder's samples, on its own clock."""
        samples = soxr.resample(
            with_noise(self.engine, self.snr_db, self.luck), RATE_HZ, RATE_HZ * (1 + self.drift_ppm / 1e6)
        )
        lead = round(self.lead_s * RATE_HZ)
        before = 1e-4 * np.random.default_rng(1).standard_normal(max(lead, 0))
        return np.r_[before, samples[max(-lead, 0) :]]

    def frames(self, times_s=None):
        others = [SPEEDOMETER, *filter(None, [self.inset])]
        panel, rng = draw_panel([self.gauge, *others]), np.random.default_rng(self.phone.seed)
        times_s = self.frame_times if times_s is None else np.asarray(times_s)
        for time_s, shown in zip(times_s, self.shown(times_s), strict=True):
            share = self.drive.rpm_at(time_s) / 9900
            needles = [*((gauge, share * gauge.top) for gauge in others), (self.gauge, shown)]
            scene = self.light.fall_on(with_needles(panel, needles), time_s)
            yield time_s, self.phone.film(scene, time_s, rng)

    def reading_error(self, reading):
        """Each frame's, as a share of full scale; and whether the dial was in clear view."""
        hidden = self.phone.hides(reading.time_s) | self.light.hides(reading.time_s)
        return np.abs(reading.rpm - self.shown(reading.time_s)) / self.gauge.top, ~hidden

    def write_video(self, path, *, mute=False, times_s=None, **options):
        return write_video(path, self.frames(times_s), None if mute else at_the_seat(self.engine), **options)

    def write_recording(self, path):
        soundfile.write(path, self.recorded(), RATE_HZ)
        return path

    def _tracked(self, samples=None, reading=None):
        sound = as_sound(self.recorded() if samples is None else samples)
        sound = conceal_spans(sound, find_dropouts(sound))
        mono, sync = sound.mono(ANALYSIS_RATE_HZ), Sync(self.lead_s, self.drift_ppm, exact=True)
        return _screened(sound, track_by_reading(mono, reading or self.reading(), sync, "recorder", "needle"))

    @cached_property
    def _tracked_as_it_is(self):
        return self._tracked()

    def bank(self, samples=None, reading=None, load=1.0, *, joining=None, force=False, **given):
        """A bank made without files: from the true sync and, unless given, a faultless reading."""
        as_it_is = samples is None and reading is None
        sound, mono, tracked, spoken = self._tracked_as_it_is if as_it_is else self._tracked(samples, reading)
        labelled = label_take(mono, tracked, spoken, load)
        if joining:
            return add_take(
                joining, [Stem(ONLY_MICROPHONE, sound, mono)], labelled, LayoutHint(**given), force
            )
        return new_bank([Stem(ONLY_MICROPHONE, sound, mono)], labelled, "car", LayoutHint(**given))

    def bank_by_ear(self, samples=None):
        sound = as_sound(self.recorded() if samples is None else samples)
        mono = sound.mono(ANALYSIS_RATE_HZ)
        tracked = track_by_ear(mono, self.motor.cylinders, self.motor.strokes, "recorder")
        sound, mono, tracked, spoken = _screened(sound, tracked)
        return new_bank(
            [Stem(ONLY_MICROPHONE, sound, mono)], label_take(mono, tracked, spoken, 1), "car", LayoutHint()
        )

    def log(self, step_s=0.25, lead_s=6.0, throttle=True):
        """A slow, late OBD log that starts `lead_s` before the drive. Its throttle runs from 12% to 88%."""
        gaps_s = np.random.default_rng(0).uniform(
            0.6, 1.4, int(2 * (self.drive.duration_s + lead_s) / step_s)
        )
        time_s = np.r_[0, np.cumsum(gaps_s * step_s)]
        time_s = time_s[time_s < self.drive.duration_s + lead_s]
        rpm, load = (at(time_s - lead_s - 0.1) for at in (self.drive.rpm_at, self.drive.load_at))
        return Reading(time_s, rpm, np.ones(len(rpm)), throttle=0.12 + 0.76 * load if throttle else None)

    def write_log(self, path, **options):
        log = self.log(**options)
        columns = [log.time_s, log.rpm, *([] if log.throttle is None else [100 * log.throttle])]
        header = ",".join(["Time (s)", "Engine RPM", "Throttle (%)"][: len(columns)])
        np.savetxt(path, np.column_stack(columns), "%.2f", ",", header=header, comments="")
        return path

    def track_error(self, time_s, rpm):
        """The share by which a track is off at each step within the drive; NaN where it has no value."""
        video_s = self.video_time(time_s)
        inside = (video_s > 0) & (video_s < self.drive.duration_s)
        return np.abs(rpm / np.maximum(self.drive.rpm_at(video_s), 1) - 1)[inside]


def narrowed(bank, low_rpm=2800, high_rpm=3300):
    """Keep only a narrow range of speed, so that an export has few loops to cut."""
    return replace(bank, cycles=bank.cycles[(bank.cycle_rpm > low_rpm) & (bank.cycle_rpm < high_rpm)])
