"""The report's sections on the bank as a whole: its coverage, its order map and its cabins."""

from xml.etree.ElementTree import Element

import numpy as np

from dsp.bands import BANDS_HZ
from enginebank.info.coverage import coverage, coverage_rows, describe_shortfalls
from enginebank.info.summary import cabin_line, overview_lines
from enginebank.report.charts import RANGE_DB, Axis, bin_centres, chart, heat_map, line_chart
from enginebank.report.markup import section, sentence_case, table, tag
from enginebank.report.spectra import HIGHEST_ORDER, band_power, decibels, order_map
from samplebank.acoustics.cabin import Cabin
from samplebank.bank import Bank

_FULL_COLOUR_S = 3  # a cell of the coverage table with this much sound has the strongest colour
_ON_LOAD = 0.5  # half throttle, so that a hold (0.3) is drawn with the coasts
_RESPONSE_BANDS = 120  # twelfths of an octave, from 20 Hz to 20 kHz


def _coverage_cell(seconds: float) -> Element:
    if not seconds:
        return tag("td.lacking", "–")
    return tag("td", f"{seconds:.1f}", style=f"--strength:{min(seconds / _FULL_COLOUR_S, 1) ** 0.5:.2f}")


def coverage_section(bank: Bank) -> Element:
    bands = coverage(bank)
    rows = {sentence_case(label): map(_coverage_cell, row) for label, row in coverage_rows(bands).items()}
    advice = [tag("li.warning", f"{sentence_case(text)}.") for text in describe_shortfalls(bank)]
    return section(
        "Coverage",
        "Seconds of sound, by speed and load. Where part load is missing, the player blends the other two.",
        tag("div.wide", table("table", ["From rpm", *(str(band.low_rpm) for band in bands)], rows)),
        tag("h3", "What to record next"),
        tag("ul", *(advice or [tag("li", "Nothing is missing within this range.")])),
    )


def overview_list(overview: dict[str, list[str]]) -> Element:
    terms = tag("dl")
    for label, lines in overview.items():
        text = "; ".join(lines)
        text = text if label == "Microphones" else sentence_case(text)  # --mic takes a name as it is written
        terms.extend([tag("dt", label), tag("dd", text)])
    return terms


def orders_section(bank: Bank) -> Element:
    on_load = bank.cycle_load >= _ON_LOAD
    selections = {"Under load": on_load, "Light load, or the throttle shut": ~on_load}
    maps = {title: order_map(bank, selected) for title, selected in selections.items()}
    top_db = max(np.nan_to_num(each).max() for each in maps.values())
    speed, order = Axis("rpm", *bank.rpm_range), Axis("order", 0, HIGHEST_ORDER)
    charts = (chart(title, speed, order, heat_map(levels, top_db)) for title, levels in maps.items())
    return section(
        "Order map",
        "Order 1 is once per turn of the crank. Horizontal lines show that the cycles were marked well, and "
        f"their strengths give the engine its character. Both maps span the same {RANGE_DB} dB. Black areas "
        "were not recorded.",
        tag("div.pair", *charts),
    )


def _path_name(cabin: Cabin, ear: int, source: int) -> str:
    """Name the path from a source to an ear. The name is empty if the cabin has only one."""
    ears, sources = cabin.taps.shape[:2]
    parts = [f"source {source + 1}"] * (sources - 1) + [f"{('left', 'right')[ear]} ear"] * (ears - 1)
    return sentence_case(" to the ".join(parts))


def _cabin_charts(cabin: Cabin) -> Element:
    frequency, level = Axis("Hz", 20, min(20_000, cabin.rate_hz / 2), logarithmic=True), Axis("dB", -50, 5)
    power = np.abs(np.fft.rfft(cabin.taps.astype(float), 2 * max(cabin.taps.shape[-1], cabin.rate_hz))) ** 2
    edges_hz = np.geomspace(frequency.low, frequency.high, _RESPONSE_BANDS + 1)
    level_db = decibels(band_power(power / (power.max() or 1), cabin.rate_hz, edges_hz))
    level_db -= level_db.max()
    curves = [(_path_name(cabin, *path), level_db[path]) for path in np.ndindex(level_db.shape[:2])]
    charts = [line_chart("Response", frequency, level, bin_centres(_RESPONSE_BANDS), curves)]
    if cabin.coherence is not None:
        share, x = Axis("share", 0, 1.05), frequency.position(BANDS_HZ)
        charts.append(line_chart("Coherence", frequency, share, x, [("", cabin.coherence)], ["second"]))
    return tag("div.pair.low", *charts)


def cabins_section(bank: Bank) -> Element:
    if not bank.cabins:
        return section("Cabins", f"{sentence_case(overview_lines(bank)['Cabins'][0])}.")
    return section(
        "Cabins",
        "The response shows how each frequency changes between the engine and the seat. Coherence is the "
        "share of the seat's sound that the engine explains. Where it is low, the response has only "
        "the level of the seat's sound, and not its waveform.",
        *(part for cabin in bank.cabins for part in (tag("h3", cabin_line(cabin)), _cabin_charts(cabin))),
    )
