"""Loops and a table of them, for any game engine or middleware."""

from enginebank.exports.loop_sets import (
    ExportRequest,
    Files,
    loop_name,
    loop_speeds,
    loops_by_load,
    readme_text,
)
from enginebank.exports.riff import encode_loop


def wav_files(request: ExportRequest) -> Files:
    stem, files, rows = request.file_stem, {}, ["file,rpm,load"]
    for state, loops in loops_by_load(request, loop_speeds(request.bank)).items():
        for loop in loops:
            files[name := f"{stem}_{loop_name(state, loop)}"] = encode_loop(loop, request.bank)
            rows.append(f"{name},{loop.rpm:g},{loop.load:g}")
    files["loops.csv"] = "".join(f"{row}\n" for row in rows).encode()
    files[f"{stem}_loops.txt"] = readme_text(
        request,
        "Each WAV file is a seamless loop at the RPM and the load that loops.csv gives.",
        "Play it at a pitch of the engine's RPM over its own, and fade it into its neighbours.",
        "Load 0 is the throttle shut, and 1 is wide open.",
    )
    return files
