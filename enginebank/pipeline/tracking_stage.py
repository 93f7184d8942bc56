"""From a take's files to its track, by the best that they offer: the needle, else a log, else the ear."""

from concurrent.futures import Future
from dataclasses import dataclass, replace
from pathlib import Path

from dsp.arrays import Array
from enginebank.pipeline.rpm_factor import follow_within_bounds, scaled
from enginebank.pipeline.take_files import TakeFiles
from samplebank.bank import RATE_HZ, Given, RpmSource, SoundSource
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from samplebank.order_tracking.guided import SHORTEST_TAKE_S, NotFollowedError
from samplebank.restoration.concealment import concealed, find_dropouts
from samplebank.segmentation.channel_selection import with_an_engine, without_a_speaker
from samplebank.take_analysis import Tracked, follow_by_ear, follow_reading, sped_up, warned
from samplebank.time_alignment.clock_drift import Sync
from samplebank.time_alignment.cross_correlation import sync_by_sound
from samplebank.time_alignment.order_matching import sync_by_orders
from takeio.errors import FileError
from takeio.media import identify
from takeio.progress import Progress
from takeio.reading import Reading
from takeio.sound import Sound, read_sound
from takeio.video import Video

_OPENING, _SYNCING = "Opening the sound", "Lining the files up"
_SCREENING = "Listening for speech"
_MOST_OF_THE_POWER = 0.9  # in the engine's channel: the other then did not disturb the tracking
_DROPPED = "one of its two channels holds talk or no engine, so only the other was kept."
_UNMATCHED = (
    "the recording does not match the video's own sound, so they were lined up by the engine's orders. "
    "Check that both are of one drive."
)


@dataclass(frozen=True)
class Hints:
    """What the user says of a take."""

    engine: Given
    offset_s: float | None
    dial: Path | None
    features: str | None
    rpm_factor: float | None  # for the log, or else the needle, or else what is found by ear


@dataclass(frozen=True, eq=False)
class Heard:
    sound: Sound
    mono: Sound  # for analysis
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Seat:
    """The video's own sound, where a recorder's is the one in use."""

    sound: Sound
    sync: Sync | None  # if the two are of one moment


def check_hints(files: TakeFiles, hints: Hints) -> None:
    path = files.heard_path
    if not files.video and not files.log and not hints.engine.cylinders:
        raise FileError(
            path,
            "this is sound only. Add the video of the tachometer or a log, or go by ear with --cylinders.",
        )
    if hints.offset_s is not None and not files.log and not (files.video and files.has_recorder):
        raise FileError(path, "one file needs no offset. Add the file to line it up with, or drop --offset.")
    if not files.video and (hints.dial or hints.features):
        raise FileError(path, "--dial and --features are for a video. Add the video, or drop them.")


def hear(files: TakeFiles, progress: Progress) -> Heard:
    progress(_OPENING, 0)
    recording = read_sound(files.heard, RATE_HZ)
    sound, path = recording.sound, files.heard_path
    if sound.duration_s < SHORTEST_TAKE_S:
        raise FileError(path, f"it is only {sound.duration_s:.1f} s long. Record ten seconds or more.")
    if recording.silent:
        raise FileError(
            path, "its sound is silent. Check the microphone, and give a recording of the engine."
        )
    clipping = (
        f"the sound is clipped in {max(100 * recording.clipped_share, 0.01):.2f}% of its samples, and the "
        "bank will have that distortion. Record again with the loudest revs near -12 dB."
    )
    sound = concealed(sound, find_dropouts(sound))
    mono = sound.mono(ANALYSIS_RATE_HZ)
    progress(_OPENING, 1)
    return Heard(sound, mono, (clipping,) if recording.clipped_share else ())


def hear_seat(files: TakeFiles, mono: Sound) -> Seat | None:
    if not (files.video and files.has_recorder and identify(files.video.path).has_sound):
        return None
    if (recording := read_sound(files.video, RATE_HZ)).silent:
        return None
    return Seat(recording.sound, sync_by_sound(mono, recording.sound.mono(ANALYSIS_RATE_HZ)))


def _sound_source(files: TakeFiles) -> SoundSource:
    return "recorder" if files.has_recorder else "video"


def _follow(
    files: TakeFiles,
    mono: Sound,
    shown: Path,
    reading: Reading,
    sync: Sync | None,
    hints: Hints,
    progress: Progress,
) -> Tracked:
    """Follow the reading of the file `shown`, lined up by the orders unless `sync` is known."""
    source: RpmSource = "log" if files.log and shown == files.log.path else "needle"

    def follow_as(read: Reading) -> Tracked:
        progress(_SYNCING, 0.5)
        found = sync or sync_by_orders(mono, read)
        progress(_SYNCING, 1)
        if found is None:
            raise FileError(
                files.heard_path,
                f"it cannot be lined up with {shown.name}, because the engine speed there does not change "
                "while the sound lasts. Blip the throttle in each take, or give --offset.",
            )
        return follow_reading(mono, read, found, _sound_source(files), source, progress)

    try:
        if hints.rpm_factor is None:
            return follow_within_bounds(shown, source, mono, reading, follow_as)
        return follow_as(scaled(reading, None if files.log and source == "needle" else hints.rpm_factor))
    except NotFollowedError:
        if sync and sync.exact:
            problem = (
                "no engine that follows the needle can be heard in it. Record with the microphone near the "
                "engine and out of the wind, and check the reading with: enginebank read --proof"
            )
        else:
            problem = (
                f"no engine in it follows the {'needle' if source == 'needle' else 'engine speed'} in "
                f"{shown.name}: it has no engine in it, or is of another drive. Give files of one drive; "
                f"if these are, {'check' if sync else 'line them up with'} --offset."
            )
            if source == "needle":
                problem += (
                    " Of a video in slow motion, give the original: a shared copy has the speed baked in."
                )
        problem += " If its RPM is off by a factor, give --rpm-factor."
        raise FileError(files.heard_path, problem) from None


def _follow_needle(
    files: TakeFiles, video: Video, mono: Sound, seat: Future[Seat | None], hints: Hints, progress: Progress
) -> Tracked | None:
    """None if there is no needle to read, and something else can stand in."""
    from rpmvision import NoNeedleError  # sound with a log needs no OpenCV
    from rpmvision.reader import read_video

    try:
        reading = read_video(video, dial=hints.dial, features=hints.features, progress=progress)
    except NoNeedleError:
        if hints.dial or not (files.log or hints.engine.cylinders):
            raise
        return None
    if not files.has_recorder:
        return _follow(files, mono, video.path, reading, Sync(0.0, exact=True), hints, progress)
    if hints.offset_s is not None:
        return _follow(files, mono, video.path, reading, Sync(hints.offset_s), hints, progress)
    progress(_SYNCING, 0)
    camera = seat.result()
    tracked = _follow(files, mono, video.path, reading, camera.sync if camera else None, hints, progress)
    return warned(tracked, _UNMATCHED) if camera and not camera.sync else tracked


def _follow_take(
    files: TakeFiles, mono: Sound, seat: Future[Seat | None], hints: Hints, progress: Progress
) -> Tracked:
    by_needle = files.video and _follow_needle(files, files.video, mono, seat, hints, progress)
    if files.log:
        for_log = hints.offset_s is not None and not (files.video and files.has_recorder)
        sync = Sync(hints.offset_s or 0.0) if for_log else None
        tracked = _follow(files, mono, files.log.path, files.log.reading, sync, hints, progress)
        if by_needle:
            return replace(by_needle, throttle=tracked.throttle)
    elif by_needle:
        return by_needle
    else:
        cylinders, strokes = hints.engine.cylinders or 0, hints.engine.strokes or 4
        tracked = follow_by_ear(mono, cylinders, strokes, _sound_source(files), progress)
        tracked = sped_up(tracked, hints.rpm_factor or 1)
    if not files.video:
        return tracked
    instead = "the log was used" if files.log else "the engine was tracked by ear"
    return warned(
        tracked, f"no needle could be read in the video, so {instead}. If it shows one, try --dial."
    )


def _power(sound: Sound) -> float:
    return float(sound.power(1, int(sound.duration_s)).mean())


def follow_and_screen(
    files: TakeFiles, heard: Heard, seat: Future[Seat | None], hints: Hints, progress: Progress
) -> tuple[Heard, Tracked, Array]:
    """Also the channels that are the engine's, and the steps of the track at which they hold speech."""
    tracked = _follow_take(files, heard.mono, seat, hints, progress)
    progress(_SCREENING, 0)
    sound = with_an_engine(heard.sound, tracked.take.track)
    if sound is not heard.sound and _power(sound) < _MOST_OF_THE_POWER * 2 * _power(heard.sound):
        # The dropped channel was loud enough to disturb the first track.
        tracked = _follow_take(files, sound.mono(ANALYSIS_RATE_HZ), seat, hints, progress)
    sound, spoken = without_a_speaker(sound, tracked.take.track)
    progress(_SCREENING, 1)
    if sound is not heard.sound:
        heard = Heard(sound, sound.mono(ANALYSIS_RATE_HZ), (*heard.warnings, _DROPPED))
    return heard, warned(tracked, *heard.warnings), spoken
