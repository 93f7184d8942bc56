"""Loops and a table of them, for any game engine or middleware."""

from enginebank.credits import slug
from enginebank.exports.loop_sets import Files, Order, loop_name, loops_by_load, notes, whole_speeds
from enginebank.exports.riff import loop_file


def wav_files(order: Order) -> Files:
    stem, files, rows = slug(order.bank.name), {}, ["file,rpm,load"]
    for state, loops in loops_by_load(order, whole_speeds(order.bank)).items():
        for loop in loops:
            files[name := f"{stem}_{loop_name(state, loop)}"] = loop_file(loop, order.bank)
            rows.append(f"{name},{loop.rpm:g},{loop.load:g}")
    files["loops.csv"] = "".join(f"{row}\n" for row in rows).encode()
    files[f"{stem}_loops.txt"] = notes(
        order.bank,
        "Each WAV file is a seamless loop at the RPM and the load that loops.csv gives.",
        "Play it at a pitch of the engine's RPM over its own, and fade it into its neighbours.",
        "Load 0 is the throttle shut, and 1 is wide open.",
    )
    return files
