"""The command `enginebank audition`."""

from pathlib import Path
from typing import Annotated

from typer import Option, echo

import enginebank
from enginebank.cli import options


def audition(
    bank: options.BankPath,
    sound: Annotated[Path, options.input_argument("SOUND", "Music, speech or any other sound file.")],
    output: options.WavPath,
    speed: Annotated[float, Option(metavar="KMH", help="The car's speed, for road and wind noise.")] = 90,
    rpm: Annotated[
        float | None,
        Option(metavar="N", help="The engine's speed; 0 is off. Default: a third of the way up its range."),
    ] = None,
    load: Annotated[float, Option(metavar="0..1", help="The throttle, from shut to wide open.")] = 0.3,
    level: Annotated[
        float, Option(metavar="DB", help="The sound's level relative to the engine's mean.")
    ] = 0,
    mic: options.MixChoice = None,
    cabin: options.CabinChoice = None,
    through: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE", help="A separate cabin for the sound, such as the car stereo's response."
        ),
    ] = None,
    road: options.Road = 0,
    layout: options.Layout = None,
    speakers: options.Speakers = None,
    force: options.Force = False,
) -> None:
    """Hear a sound file in the car, over its engine and the road."""
    from enginebank.simulator.audition import OperatingPoint, write_audition
    from enginebank.simulator.scenes import OutputSettings
    from takeio.outputs import check_wav_output

    cabin_files = [Path(each) for each in (cabin, through) if each]
    check_wav_output(output, [bank, sound, speakers, *cabin_files], force)
    opened, setup = enginebank.open_bank(bank), OutputSettings(layout, speakers)
    low_rpm, high_rpm = opened.rpm_range
    cruise = OperatingPoint(speed, round((2 * low_rpm + high_rpm) / 3, -1) if rpm is None else rpm, load)
    write_audition(
        opened,
        sound,
        output,
        cruise,
        setup,
        mic=options.parse_mix(mic),
        cabin=cabin,
        through=through,
        level_db=level,
        road_db=road,
    )
    echo(f"Wrote {output}: at {cruise.speed_kmh:g} km/h and {cruise.rpm:g} rpm")
