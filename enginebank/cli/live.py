"""The commands `live`, `audition` and `sounds`."""

import math
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import enginebank
from enginebank.cli.help_format import Commands
from enginebank.cli.options import (
    LOOPBACK,
    Amount,
    BankPath,
    CabinChoice,
    ExhaustName,
    Force,
    KeepSpeech,
    Layout,
    Pipe,
    Road,
    Speakers,
    UdpHost,
    VoiceName,
    WavPath,
)

sounds = Commands("Add, list and remove a bank's road sounds and one-shots.")

Speed = Annotated[float | None, Option(metavar="KMH", help="For road and wind: the car's steady speed.")]
Event = Annotated[str | None, Option(metavar="NAME", help="For a one-shot: starter, horn, or any word.")]


def _files(*cabins: str | None) -> list[Path]:
    """A cabin is a name or a file."""
    return [Path(each) for each in cabins if each]


def _card(device: str | None, recording: Path | None) -> int | None:
    from enginebank.live.sound_card import NoCard, find_card

    try:
        return find_card(device)
    except NoCard:
        if device or not recording:
            raise
        typer.echo("There is no sound card to play on, so this only records")
        return None


def live(
    bank: BankPath,
    udp: Annotated[int, Option(min=0, max=65535, metavar="PORT", help="Where the game sends its telemetry.")],
    record: Annotated[
        Path | None, Option(metavar="out.wav", help="Keep the sound. Then no sound card is needed.")
    ] = None,
    seconds: Annotated[float | None, Option(metavar="N", help="Stop after so long.")] = None,
    udp_host: UdpHost = LOOPBACK,
    device: Annotated[
        str | None, Option(metavar="NAME|N", help="The sound card, if not the usual one.")
    ] = None,
    cabin: CabinChoice = None,
    exhaust: ExhaustName = "own",
    pipe: Pipe = None,
    amount: Amount = None,
    voice: VoiceName = "cycles",
    road: Road = 0,
    layout: Layout = None,
    speakers: Speakers = None,
    force: Force = False,
) -> None:
    """Play a bank as BeamNG, Live for Speed, Forza or DiRT drives it."""
    from enginebank.live.receiver import receiving
    from enginebank.live.recorder import Recording
    from enginebank.live.session import Following, play_live
    from enginebank.playback import opened_for, with_cabin
    from enginebank.simulator.scenes import Hearing, output_for
    from player.scene.car import Car
    from takeio.outputs import check_wav_output

    if seconds is not None and not 0.001 <= seconds < math.inf:
        raise enginebank.EngineBankError(f"--seconds is {seconds:g}. Give a length of time, or leave it out.")
    if record:
        check_wav_output(record, [bank, speakers, *_files(cabin)], force)
    with receiving(udp_host, udp) as receiver:
        seated, name = with_cabin(opened_for(voice, bank), cabin)
        output = output_for(Hearing(layout, speakers), seated.rate_hz)
        player = enginebank.Player(
            seated, voice=voice, cabin=name, exhaust=exhaust, pipe_m=pipe, amount=amount, channels=2
        )
        following = Following(Car(seated, player, seed=0, road_db=road), output)
        recording = Recording(record, seated.rate_hz) if record else None
        play_live(following, receiver, _card(device, record), recording, seconds, typer.echo)
    if recording and recording.seconds:
        typer.echo(f"Wrote {record}: {recording.seconds:.1f} s")
    elif recording:
        typer.echo(f"Nothing was heard, so {record} is left as it was")


def audition(
    bank: BankPath,
    sound: Annotated[Path, Argument(metavar="SOUND", help="Music, speech or any other.", readable=False)],
    output: WavPath,
    speed: Annotated[float, Option(metavar="KMH", help="The car's speed, for road and wind.")] = 90,
    rpm: Annotated[
        float | None,
        Option(
            metavar="N", help="The engine's speed; 0 is off. A third of the way up its range unless given."
        ),
    ] = None,
    load: Annotated[float, Option(metavar="0..1", help="The throttle, from shut to wide open.")] = 0.3,
    level: Annotated[float, Option(metavar="DB", help="The sound's level, against the engine's mean.")] = 0,
    cabin: CabinChoice = None,
    through: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE", help="Another cabin for the sound alone, such as the car stereo's response."
        ),
    ] = None,
    road: Road = 0,
    layout: Layout = None,
    speakers: Speakers = None,
    force: Force = False,
) -> None:
    """Hear a sound file in the car, over its engine and the road."""
    from enginebank.simulator.audition import Cruise, write_audition
    from enginebank.simulator.scenes import Hearing
    from takeio.outputs import check_wav_output

    check_wav_output(output, [bank, sound, speakers, *_files(cabin, through)], force)
    opened = enginebank.open_bank(bank)
    low_rpm, high_rpm = opened.rpm_range
    cruise = Cruise(speed, round((2 * low_rpm + high_rpm) / 3, -1) if rpm is None else rpm, load)
    write_audition(
        opened,
        sound,
        output,
        cruise,
        Hearing(layout, speakers),
        cabin=cabin,
        through=through,
        level_db=level,
        road_db=road,
    )
    typer.echo(f"Wrote {output}: at {cruise.speed_kmh:g} km/h and {cruise.rpm:g} rpm")


@sounds.command()
def add(
    bank: BankPath,
    file: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="A recording at the seat. For road and wind, also a table of frequency_hz,level_db.",
            readable=False,
        ),
    ],
    speed: Speed = None,
    event: Event = None,
    gain: Annotated[float, Option(metavar="DB", help="Make it louder or quieter.")] = 0,
    force: Annotated[bool, Option("--force", help="Replace the one of that speed or event.")] = False,
    keep_speech: KeepSpeech = False,
) -> None:
    """Add road and wind at one speed, or a one-shot."""
    from enginebank.simulator.sounds import add_sound
    from enginebank.terminal import progress_bars

    with progress_bars() as progress:
        line = add_sound(bank, file, speed, event, gain, force, keep_speech, progress)
    typer.echo(f"Added {line}")


@sounds.command("list")
def list_sounds(bank: BankPath) -> None:
    """List a bank's road sounds and one-shots."""
    from enginebank.info.summary import clip_lines

    lines = clip_lines(enginebank.open_bank(bank))
    typer.echo("\n".join(lines) or "It has none. Its road and wind are the synthetic ones.")


@sounds.command()
def remove(bank: BankPath, speed: Speed = None, event: Event = None) -> None:
    """Take a road sound or a one-shot out of a bank."""
    from enginebank.simulator.sounds import remove_sound
    from enginebank.terminal import progress_bars

    with progress_bars() as progress:
        clip = remove_sound(bank, speed, event, progress)
    typer.echo(f"Removed {clip.label}")
