"""The test's server. The page knows a sound only by its slot, and a score only at the end."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from fastapi import Body, FastAPI, HTTPException, Request, Response
from fastapi.responses import PlainTextResponse

from enginebank.listening_test.material import Stimuli
from enginebank.server import HEADERS, add_page, local_app
from soundlab.listening_tests.answer_store import Panel
from soundlab.listening_tests.confidence_intervals import binomial_p
from soundlab.listening_tests.design import (
    PART_QUESTIONS,
    AbxTrial,
    Choice,
    Listener,
    current_task,
    record_choice,
    record_rating,
    submit_sheet,
)
from soundlab.listening_tests.loudness_matching import blinded_wav
from soundlab.listening_tests.results import write_results
from takeio.errors import EngineBankError, FileError

USUAL_PORT = 8722  # neither the app's nor the studio's
_PACKAGE = Path(__file__).parents[1]
_SHARED_FILES = {name: _PACKAGE / name for name in ("studio/web/page.js", "studio/web/parts.css")}
_TASK = "/api/listeners/{key}/tasks/{at}"

_Number = Annotated[int, Body()]


def _view(listener: Listener) -> dict[str, Any]:
    """What web/types.js calls the View. Nothing in it depends on the draws until the test is over."""
    trials = len(listener.trials)
    view = {"key": listener.key, "number": listener.number, "at": listener.at, "trials": trials}
    if listener.finished:
        right = sum(trial.right for trial in listener.trials)
        return view | {"part": "end", "right": right, "p": binomial_p(right, trials)}
    if isinstance(task := listener.tasks[listener.at], AbxTrial):
        return view | {"part": "abx", "trial": 1 + sum(trial.done for trial in listener.trials)}
    return view | {
        "part": task.part,
        "questions": list(map(asdict, PART_QUESTIONS[task.part])),
        "steps": task.steps,
    }


def _error_response(_: Request, error: Exception) -> Response:
    if isinstance(error, FileError):  # without the folder, which may be named after a file under test
        return PlainTextResponse(f"The answer was not saved: {error.args[1]}", 500, HEADERS)
    return PlainTextResponse(str(error), 409, HEADERS)


def make_test(material: Stimuli, panel: Panel) -> FastAPI:
    app = local_app()
    app.add_exception_handler(EngineBankError, _error_response)

    def moved_on(listener: Listener) -> dict[str, Any]:
        if listener.finished:
            with suppress(FileError):  # a spreadsheet may hold one open; they are written again on stopping
                write_results(panel.folder, panel.design, panel.listeners)
        return _view(listener)

    @app.get("/api/test")
    def test() -> dict[str, Any]:
        """What web/types.js calls the Test."""
        return {
            "samples": len(material.samples),
            "trials": len(material.pairs),
            "unfinished": [
                {"key": one.key, "number": one.number} for one in panel.listeners if not one.finished
            ],
        }

    @app.post("/api/listeners")
    def admit() -> dict[str, Any]:
        return _view(panel.admit())

    @app.get("/api/listeners/{key}")
    def resume(key: str) -> dict[str, Any]:
        return _view(panel.listener(key))

    @app.get(_TASK + "/sounds/{slot}")
    def sound(key: str, at: int, slot: int) -> Response:
        """Every sound is ready beforehand, so the player's takes no longer to come than the recording."""
        task = current_task(panel.listener(key), at)
        if not 0 <= slot < len(task.order):
            raise HTTPException(404)
        if isinstance(task, AbxTrial):
            sounds = material.pairs[task.excerpt]
        else:
            sounds = material.versions if task.part == "screening" else material.samples
        return Response(blinded_wav(sounds[task.order[slot]]), 200, HEADERS, "audio/wav")

    @app.post(_TASK + "/rating")
    def rate(key: str, at: int, slot: _Number, question: _Number, step: _Number) -> dict[str, Any]:
        return _view(panel.change(key, lambda listener: record_rating(listener, at, slot, question, step)))

    @app.post(_TASK + "/done")
    def hand_in(key: str, at: int) -> dict[str, Any]:
        return moved_on(panel.change(key, lambda listener: submit_sheet(listener, at)))

    @app.post(_TASK + "/choice")
    def choose(key: str, at: int, choice: Annotated[Choice, Body(embed=True)]) -> dict[str, Any]:
        return moved_on(panel.change(key, lambda listener: record_choice(listener, at, choice)))

    add_page(app, Path(__file__).parent / "web", _SHARED_FILES)
    return app
