"""The commands that take a bank."""

import json
from contextlib import nullcontext
from functools import partial
from itertools import combinations, cycle
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import enginebank
from enginebank.cli.options import (
    LOOPBACK,
    SIMULATOR,
    Amount,
    Author,
    BankName,
    BankPath,
    CabinChoice,
    ExhaustName,
    Force,
    Lan,
    Layout,
    Licence,
    NoOpen,
    Pipe,
    Port,
    Road,
    Speakers,
    UdpHost,
    VoiceName,
    WavPath,
)

_TRACK_DECIMALS = {"time_s": 3, "rpm": 2}
_DRIVE_DECIMALS = _TRACK_DECIMALS | {"load": 3}


def play(
    banks: Annotated[list[Path], Argument(metavar="BANK...", help="The banks to offer.", readable=False)],
    lan: Lan = False,
    port: Port = None,
    no_open: NoOpen = False,
    udp: Annotated[
        int | None,
        Option(
            min=0,
            max=65535,
            metavar="PORT",
            help="Follow a game that sends its telemetry here.",
            rich_help_panel=SIMULATOR,
        ),
    ] = None,
    udp_host: UdpHost = LOOPBACK,
) -> None:
    """Rev a bank in the browser, or on a phone."""
    from enginebank import server
    from enginebank.live.receiver import receiving
    from enginebank.network import invite_phones
    from enginebank.shutdown import until_stopped

    token, opened = server.new_token() if lan else None, [enginebank.open_bank(path) for path in banks]
    game = nullcontext() if udp is None else receiving(udp_host, udp)
    with until_stopped(), game as receiver, server.listen(port, lan=lan) as listener:
        site = server.make_app(opened, token, receiver)
        if lan:
            invite_phones(partial(server.address_of, listener, token))
        address = server.address_of(listener, token)
        typer.echo(f"{'On this computer, the' if lan else 'The'} app is at {address} (Ctrl+C stops it)")
        if receiver:
            typer.echo(f"It follows a game on UDP port {receiver.port}")
        if not no_open:
            server.open_in_browser(address)
        server.serve(site, listener)


def info(
    bank: BankPath,
    as_json: Annotated[bool, Option("--json", help="Print it all, with every group, as JSON.")] = False,
    track: Annotated[
        Path | None, Option(metavar="track.csv", help="Write RPM over time to this file.")
    ] = None,
    drive: Annotated[
        Path | None, Option(metavar="drive.csv", help="Write RPM and load over time, for render to replay.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="report.html", help="Write a page that shows and plays what was found.")
    ] = None,
    force: Force = False,
) -> None:
    """Say what a bank holds, and what it lacks."""
    from enginebank.info.facts import facts
    from enginebank.info.summary import summary
    from enginebank.terminal import command_line
    from takeio.errors import blaming
    from takeio.outputs import check_apart, check_output, check_table_output
    from takeio.signatures import is_our_page
    from takeio.tables import write_table

    opened = enginebank.open_bank(bank)
    outputs = {name: path for name, path in (("track", track), ("drive", drive), ("report", report)) if path}
    for (other_name, other), (name, output) in combinations(outputs.items(), 2):
        check_apart(output, name, other, other_name)
    for table, decimals in ((track, _TRACK_DECIMALS), (drive, _DRIVE_DECIMALS)):
        if table:
            check_table_output(table, [bank], decimals, force)
    if report:
        check_output(report, [bank], is_our_page, force)
        from enginebank.report.page import write_report

        write_report(opened, report)
    if track:
        latest = opened.takes[-1].track
        write_table(track, _TRACK_DECIMALS, latest.time_s, latest.rpm)
    if drive:
        from player.replay import latest_drive

        with blaming(bank):
            driven = latest_drive(opened)
        write_table(drive, _DRIVE_DECIMALS, driven.time_s, driven.rpm, driven.load)
    if as_json:
        typer.echo(json.dumps(facts(opened), indent=2))
    else:
        wrote = [f"Wrote {output}" for output in outputs.values()]
        typer.echo("\n".join([summary(opened), *wrote, f"Next: {command_line('play', bank)}"]))


def render(
    bank: BankPath,
    drive: Annotated[
        Path,
        Argument(
            metavar="drive.csv",
            help="A table of time_s,rpm,load. Load is 0 (throttle shut) to 1 (wide open).",
            readable=False,
        ),
    ],
    output: WavPath,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same samples.")] = 0,
    cabin: CabinChoice = None,
    exhaust: ExhaustName = "own",
    pipe: Pipe = None,
    amount: Amount = None,
    voice: VoiceName = "cycles",
    road: Road = 0,
    traffic: Annotated[
        list[Path] | None,
        Option(
            metavar="drive.csv",
            help="Another car's drive, with its path in x_m,y_m. Give it for each car.",
            readable=False,
            rich_help_panel=SIMULATOR,
        ),
    ] = None,
    traffic_bank: Annotated[
        list[Path] | None,
        Option(
            metavar="BANK",
            help="The other cars' bank, or one for each. BANK unless given.",
            readable=False,
            rich_help_panel=SIMULATOR,
        ),
    ] = None,
    layout: Layout = None,
    sofa: Annotated[
        Path | None,
        Option(
            metavar="head.sofa",
            help="A measured head, for headphones.",
            readable=False,
            rich_help_panel=SIMULATOR,
        ),
    ] = None,
    speakers: Speakers = None,
    force: Force = False,
) -> None:
    """Play a drive, RPM and load over time, into a WAV file."""
    from enginebank.terminal import progress_bars

    drives, banks = traffic or [], traffic_bank or [bank]
    if traffic_bank and len(banks) not in (min(len(drives), 1), len(drives)):
        raise enginebank.EngineBankError("Give one --traffic-bank for all the --traffic, or one for each.")
    with progress_bars() as progress:
        enginebank.render(
            bank,
            drive,
            output,
            seed=seed,
            cabin=cabin,
            exhaust=exhaust,
            pipe_m=pipe,
            amount=amount,
            voice=voice,
            road_db=road,
            traffic=list(zip(cycle(banks), drives, strict=False)),
            layout=layout,
            sofa=sofa,
            speakers=speakers,
            force=force,
            progress=progress,
        )
    typer.echo(f"Wrote {output}")


def export(
    bank: BankPath,
    format: Annotated[
        str,
        Option(
            metavar="wav|beamng|sfz|web",
            help="Loops for any game engine, a BeamNG.drive blend, a sampler's instrument, or a web site.",
        ),
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="DIR", help="The folder to write into.")],
    cabin: Annotated[
        str | None,
        Option(metavar="NAME", help="Put the loops in this cabin. Else as the microphone heard it."),
    ] = None,
    force: Force = False,
) -> None:
    """Write a bank as the files that a game takes."""
    from enginebank.exports.formats import export_bank
    from enginebank.info.coverage import missing
    from enginebank.info.summary import printable
    from enginebank.terminal import progress_bars
    from player.effects.cabins import usual_cabin
    from samplebank.acoustics.cabin import MEASURED

    opened = enginebank.open_bank(bank)
    with progress_bars() as progress:
        files = export_bank(opened, bank, output, format, cabin, force, progress)
    lines = [f"Wrote {len(files)} files to {output}", f"How to use them: {files[-1]}"]
    if format != "web" and cabin is None and usual_cabin(opened) == MEASURED:
        lines.append("For the driver's seat, export to another folder with --cabin measured.")
    typer.echo("\n".join(map(printable, [*lines, *(f"The bank has {lack}" for lack in missing(opened))])))


def edit(bank: BankPath, name: BankName = None, author: Author = None, licence: Licence = None) -> None:
    """Change a bank's name, author or licence."""
    from enginebank.credits import checked_credits, credit_lines, credited
    from enginebank.terminal import progress_bars
    from samplebank.store.update import change_bank

    if name is author is licence is None:
        raise enginebank.EngineBankError("There is nothing to change. Give --name, --author or --licence.")
    credits = checked_credits(name, author, licence)
    with progress_bars() as progress:
        changed = change_bank(bank, lambda old: credited(old, credits), progress)
    typer.echo("\n".join(credit_lines(changed)))
