"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

BankPath = Annotated[Path, Argument(metavar="BANK", help="A bank that `build` made.", readable=False)]
WavPath = Annotated[Path, Option("-o", "--output", metavar="out.wav", help="The WAV file to write.")]
BankName = Annotated[str | None, Option("--name", metavar="TEXT", help="The name that the app shows.")]
Author = Annotated[str | None, Option(metavar="TEXT", help="Whom exports credit.")]
Licence = Annotated[
    str | None, Option("--licence", "--license", metavar="TEXT", help="The terms of use, such as CC-BY-4.0.")
]
DialPath = Annotated[
    Path | None,
    Option(metavar="dial.json", help="Three or more marks of the scale, if it is not found.", readable=False),
]
Features = Annotated[
    str | None,
    Option(metavar="sift|surf|orb", help="What finds the dial when it is lost. orb unless given."),
]
Port = Annotated[
    int | None, Option(min=0, max=65535, metavar="N", help="The usual one if that is free, else any.")
]
Lan = Annotated[bool, Option("--lan", help="Let phones on this network in, by a QR code.")]
NoOpen = Annotated[bool, Option("--no-open", help="Only print the address.")]
