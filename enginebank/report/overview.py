"""The report on the bank as a whole: its coverage, its orders and its cabins."""

from xml.etree.ElementTree import Element

import numpy as np

from dsp.bands import BANDS_HZ
from enginebank.info.coverage import coverage, missing
from enginebank.info.summary import cabin_line, overview
from enginebank.report.charts import CURVE_STYLES, RANGE_DB, Axis, chart, grid, line, picture
from enginebank.report.markup import sentence, tag
from enginebank.report.spectra import HIGHEST_ORDER, decibels, in_bands, order_map
from samplebank.acoustics.cabin import Cabin
from samplebank.bank import Bank

_PLENTY_S = 3  # in one cell of the coverage
_ON_LOAD = 0.5
_BANDS = 120


def _cell(seconds: float) -> Element:
    if seconds < 0.05:
        return tag("td.lacking", "–")
    return tag("td", f"{seconds:.1f}", style=f"--held:{min(seconds / _PLENTY_S, 1) ** 0.5:.2f}")


def coverage_section(bank: Bank) -> Element:
    bands = coverage(bank)
    rows = [tag("tr", tag("th", "From rpm"), *(tag("th", str(band.low_rpm), scope="col") for band in bands))]
    for label, key in (("Full load", "full_s"), ("Part load", "part_s"), ("Throttle shut", "shut_s")):
        rows.append(tag("tr", tag("th", label, scope="row"), *(_cell(getattr(band, key)) for band in bands)))
    advice = [tag("li.warning", f"{sentence(text)}.") for text in missing(bank)]
    return tag(
        "section",
        tag("h2", "Coverage"),
        tag(
            "p.note",
            "Seconds of sound, by speed and load. Part load is blended from the others where it lacks.",
        ),
        tag("div.wide", tag("table", *rows)),
        tag("h3", "What to record next"),
        tag("ul", *(advice or [tag("li", "Nothing is missing within this range.")])),
    )


def facts_list(bank: Bank) -> Element:
    pairs = (
        (tag("dt", label), tag("dd", sentence("; ".join(lines)))) for label, lines in overview(bank).items()
    )
    return tag("dl", *(part for pair in pairs for part in pair))


def orders_section(bank: Bank) -> Element:
    on_load = bank.cycle_load >= _ON_LOAD
    maps = {
        "Under load": order_map(bank, on_load),
        "Light load, or the throttle shut": order_map(bank, ~on_load),
    }
    top_db = max(np.nan_to_num(each).max() for each in maps.values())
    speed, order = Axis("rpm", *bank.rpm_range), Axis("order", 0, HIGHEST_ORDER)
    note = (
        "Order 1 is once for each turn of the crank. Level lines show that the cycles were marked well, and "
        f"their strengths are the engine's character. Both maps span the same {RANGE_DB} dB; black was not "
        "recorded."
    )
    charts = (chart(title, speed, order, picture(levels, top_db)) for title, levels in maps.items())
    return tag("section", tag("h2", "Order map"), tag("p.note", note), tag("div.pair", *charts))


def _path_name(cabin: Cabin, ear: int, source: int) -> str:
    ears, sources = cabin.taps.shape[:2]
    parts = [f"source {source + 1}"] * (sources - 1) + [f"{('left', 'right')[ear]} ear"] * (ears - 1)
    return sentence(" to the ".join(parts))


def _cabin_charts(cabin: Cabin) -> Element:
    pitch, level = Axis("Hz", 20, min(20_000, cabin.rate_hz / 2), logarithmic=True), Axis("dB", -50, 5)
    power = np.abs(np.fft.rfft(cabin.taps.astype(float), 2 * max(cabin.taps.shape[-1], cabin.rate_hz))) ** 2
    level_db = decibels(
        in_bands(power / (power.max() or 1), cabin.rate_hz, np.geomspace(pitch.low, pitch.high, _BANDS + 1))
    )
    paths = dict(zip(CURVE_STYLES, np.ndindex(level_db.shape[:2]), strict=False))
    across = (np.arange(_BANDS) + 0.5) / _BANDS
    curves = (
        line(style, across, level.share(level_db[path] - level_db.max())) for style, path in paths.items()
    )
    keys = [(style, _path_name(cabin, *path)) for style, path in paths.items() if len(paths) > 1]
    charts = [chart("Response", pitch, level, grid(pitch, level), *curves, keys=keys)]
    if cabin.coherence is not None:
        share = Axis("share", 0, 1.05)
        curve = line("second", pitch.share(BANDS_HZ), share.share(cabin.coherence))
        charts.append(chart("Coherence", pitch, share, grid(pitch, share), curve))
    return tag("div.pair.low", *charts)


def cabins_section(bank: Bank) -> Element:
    parts = [part for cabin in bank.cabins for part in (tag("h3", cabin_line(cabin)), _cabin_charts(cabin))]
    note = (
        "The response is what the way to the seat does to each pitch. Coherence is the share of the seat's "
        "sound that the engine explains: where it is low, road and wind were louder, and the response is "
        "less sure."
    )
    return tag(
        "section",
        tag("h2", "Cabins"),
        tag("p.note", note if parts else f"{sentence(overview(bank)['Cabins'][0])}."),
        *parts,
    )
