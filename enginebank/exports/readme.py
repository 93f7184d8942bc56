"""An export's text file: the credits, and how its sound differs from the recordings."""

import math
from collections.abc import Iterator

from enginebank.credits import credit_lines, one_line
from enginebank.exports.request import ExportRequest, has_set_speeds
from enginebank.info.summary import filled_lines
from player.effects.exhausts import OWN_EXHAUST, choose_exhaust
from player.vehicle import speed_limits
from samplebank.settings import Settings


def _describe_shape(settings: Settings) -> Iterator[str]:
    if settings.even_level:
        yield f"The differences in level between speeds are evened out by {settings.even_level:.0%}."
    if settings.load_db is not None:
        load_db = min(settings.load_db, math.inf if settings.range_db is None else settings.range_db)
        yield f"It is {load_db:g} dB louder on load than off load."
    if settings.range_db is not None:
        yield f"Its loudest state is at most {settings.range_db:g} dB over its quietest."
    if settings.tilt_db:
        yield f"Its tone is tilted by {settings.tilt_db:+g} dB for each octave."


def _describe_effects(request: ExportRequest) -> Iterator[str]:
    name, pipe_m, amount = choose_exhaust(request.bank, None, None, None)
    changes = (("a pipe of {:g} m", pipe_m), ("an amount of {:g}", amount))
    if tuned := " and ".join(text.format(value) for text, value in changes if value is not None):
        yield f"Exhaust: {name}, with {tuned}."
    elif name != OWN_EXHAUST:
        yield f"Exhaust: {name}."
    if request.cabin is not None:
        yield f"Cabin: {one_line(request.cabin)}."


def describe_settings(request: ExportRequest) -> Iterator[str]:
    """Yield a sentence for each way in which the export differs from the recordings."""
    bank = request.bank
    if len(bank.microphones) > 1:
        mix = zip(bank.microphones, request.gains, strict=True)
        parts = (f"{each.name} at {20 * math.log10(gain):.3g} dB" for each, gain in mix if gain)
        yield f"Microphones: {', '.join(parts)}."
    if has_set_speeds(bank):
        yield "The idle is at {:.0f} rpm, and the redline at {:.0f} rpm.".format(*speed_limits(bank))
    yield from _describe_shape(bank.settings)
    yield from _describe_effects(request)


def readme_text(request: ExportRequest, *lines: str) -> bytes:
    """Return a text file with the bank's credits, followed by the lines that explain the export."""
    bank = request.bank
    synthetic = [f"It draws on {line}, made by a model of the engine." for line in filled_lines(bank)]
    head = [*credit_lines(bank), "Made with enginebank.", *synthetic, *describe_settings(request)]
    return "\n".join([*head, "", *lines, ""]).encode()
