"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

LOOPBACK = "127.0.0.1"
SIMULATOR = "Driving simulator"  # the part of the help that a first user can pass over

BankPath = Annotated[Path, Argument(metavar="BANK", help="A bank that `build` made.", readable=False)]
WavPath = Annotated[Path, Option("-o", "--output", metavar="out.wav", help="The WAV file to write.")]
Force = Annotated[bool, Option("--force", help="Replace a file even if enginebank did not write it.")]
KeepSpeech = Annotated[bool, Option("--keep-speech", help="Store it even if it holds speech.")]
BankName = Annotated[str | None, Option("--name", metavar="TEXT", help="The name that the app shows.")]
Author = Annotated[str | None, Option(metavar="TEXT", help="Who made the recording. Exports credit them.")]
Licence = Annotated[
    str | None, Option("--licence", "--license", metavar="TEXT", help="The terms of use, such as CC-BY-4.0.")
]
DialPath = Annotated[
    Path | None,
    Option(metavar="dial.json", help="Three or more marks of the scale, if it is not found.", readable=False),
]
Features = Annotated[
    str | None,
    Option(metavar="sift|surf|orb", help="What finds the dial again when it is lost. Default: orb."),
]
Port = Annotated[
    int | None, Option(min=0, max=65535, metavar="N", help="The port to serve on. A free one unless given.")
]
Lan = Annotated[bool, Option("--lan", help="Let phones on this network in, by a QR code.")]
NoOpen = Annotated[bool, Option("--no-open", help="Only print the address, and open no browser.")]
CabinChoice = Annotated[
    str | None,
    Option(
        metavar="NAME|FILE",
        help="Where you sit: a name that `cabin list` shows, or an impulse response. none is as the "
        "microphone heard it. Default: measured, if the bank has it.",
    ),
]
ExhaustName = Annotated[
    str, Option(metavar="NAME", help="The car's own, or stock, sport, straight-pipe or side-pipes.")
]
Pipe = Annotated[float | None, Option(metavar="METRES", help="Another length of exhaust, 0.3 to 6.")]
Amount = Annotated[float | None, Option(metavar="0..1", help="How much the exhaust rings.")]
VoiceName = Annotated[
    str,
    Option(
        metavar="NAME",
        help="How to play it: cycles is the truest, loops is as games play, groups is Skoczylas's "
        "player, and model needs `fit`.",
    ),
]
UdpHost = Annotated[
    str,
    Option(
        metavar="ADDRESS",
        help="Where to listen. 0.0.0.0 hears a console or another computer too.",
        rich_help_panel=SIMULATOR,
    ),
]
Road = Annotated[
    float, Option(metavar="DB", help="More or less road and wind. -100 is none.", rich_help_panel=SIMULATOR)
]
Layout = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="What plays it: stereo, headphones, or rig (four loudspeakers, a subwoofer and a shaker).",
        rich_help_panel=SIMULATOR,
    ),
]
Speakers = Annotated[
    Path | None,
    Option(
        metavar="filters.wav",
        help="Filters for the loudspeakers, from `speakers design`.",
        readable=False,
        rich_help_panel=SIMULATOR,
    ),
]
