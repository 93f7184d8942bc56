"""This computer's addresses on the local network, and a QR code that takes a phone there."""

import io
import re
import socket
import sys
from collections.abc import Callable
from ipaddress import IPv4Address

import psutil
import segno
from rich.console import Console

# Adapters of containers, virtual machines and tunnels, which a phone can seldom reach.
_VIRTUAL = re.compile(
    r"docker|br-|bridge|veth|virbr|vbox|virtual|vmnet|vmware|lxc|lxd|podman|cni|tun|tap|wg|zt|tailscale|vpn",
    re.I,
)


def lan_addresses() -> list[str]:
    """List the IPv4 addresses of active adapters, likeliest home network first. No packet is sent."""
    up = {name for name, state in psutil.net_if_stats().items() if state.isup}
    found = [
        (name, IPv4Address(each.address))
        for name, addresses in psutil.net_if_addrs().items()
        for each in addresses
        if name in up and each.family == socket.AF_INET
    ]
    ranked = sorted(
        (bool(_VIRTUAL.search(name)), ip.is_link_local, not ip.is_private, ip.packed[0] != 192, str(ip))
        for name, ip in found
        if not ip.is_loopback
    )
    return [rank[-1] for rank in ranked]


def qr_code(text: str) -> str:
    """Draw a QR code in half-block characters. The foreground colour forms the code's light modules."""
    rows = io.StringIO()
    segno.make_qr(text).terminal(rows, border=3, compact=True)
    return rows.getvalue()


def print_lan_urls(address_at: Callable[[str], str]) -> None:
    """Print the app's address on the local network, with its QR code."""
    console = Console(markup=False, highlight=False, soft_wrap=True)
    addresses = [address_at(host) for host in lan_addresses()]
    if not addresses:
        sys.stderr.write(
            "enginebank: warning: this computer is on no network. Join the phone's network and try again.\n"
        )
        return
    for row in qr_code(addresses[0]).splitlines():
        console.print(row, style="bright_white on black")  # a scanner needs these in any terminal theme
    console.print(f"On a phone in the same network, scan this, or open {addresses[0]}")
    for address in addresses[1:]:
        console.print(f"If that does not answer, try {address}")
