"""The command `enginebank play`."""

from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import echo

import enginebank
from enginebank.cli.options import (
    LOOPBACK,
    SIMULATOR,
    Lan,
    NoOpen,
    Port,
    UdpHost,
    input_argument,
    port_option,
)
from enginebank.shutdown import until_interrupted


def play(
    banks: Annotated[list[Path], input_argument("BANK", "The banks to offer in the app.")],
    lan: Lan = False,
    port: Port = None,
    no_open: NoOpen = False,
    udp: Annotated[
        int | None, port_option("PORT", "Follow a game that sends its telemetry to this port.", SIMULATOR)
    ] = None,
    udp_host: UdpHost = LOOPBACK,
) -> None:
    """Rev a bank in the browser, or on a phone."""
    from enginebank import server
    from enginebank.live.receiver import open_receiver
    from enginebank.network import print_lan_urls

    token, opened = server.new_token() if lan else None, [enginebank.open_bank(path) for path in banks]
    game = nullcontext() if udp is None else open_receiver(udp_host, udp)
    with until_interrupted(), game as receiver, server.listen(port, lan=lan) as listener:
        site = server.make_app(opened, token, receiver)
        if lan:
            print_lan_urls(partial(server.server_url, listener, token))
        address = server.server_url(listener, token)
        echo(f"{'On this computer, the' if lan else 'The'} app is at {address} (Ctrl+C stops it)")
        if receiver:
            echo(f"It follows a game on UDP port {receiver.port}")
        if not no_open:
            server.open_in_browser(address)
        server.serve(site, listener)
