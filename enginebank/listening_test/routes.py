"""The listening test's server. The page knows a stimulus only by its slot, and a score only at the end."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from fastapi import Body, FastAPI, HTTPException, Request, Response
from fastapi.responses import PlainTextResponse

from enginebank.listening_test.stimuli import Stimuli
from enginebank.server import HEADERS, add_static_files, loopback_app
from soundlab.listening_tests import design
from soundlab.listening_tests.answer_store import Panel
from soundlab.listening_tests.confidence_intervals import binomial_p
from soundlab.listening_tests.design import PART_QUESTIONS, AbxTrial, Choice, Listener
from soundlab.listening_tests.loudness_matching import blinded_wav
from soundlab.listening_tests.results import write_results
from takeio.errors import EngineBankError, FileError

DEFAULT_PORT = 8722  # differs from the app's and the studio's, so that all three can run at once
_FROM_STUDIO = "studio/web/page.js", "studio/web/parts.css"
_STUDIO_FILES = {name: Path(__file__).parents[1] / name for name in _FROM_STUDIO}
_TASK = "/api/listeners/{key}/tasks/{at}"

_Number = Annotated[int, Body()]


def _view(listener: Listener) -> dict[str, Any]:
    """Return the View of web/types.js. Until the test is over, it does not depend on the randomisation."""
    trials = len(listener.trials)
    view = {"key": listener.key, "number": listener.number, "at": listener.task_index, "trials": trials}
    if listener.finished:
        correct = sum(trial.correct for trial in listener.trials)
        return view | {"part": "end", "right": correct, "p": binomial_p(correct, trials)}
    if isinstance(task := listener.tasks[listener.task_index], AbxTrial):
        return view | {"part": "abx", "trial": 1 + sum(trial.done for trial in listener.trials)}
    questions = [asdict(question) for question in PART_QUESTIONS[task.part]]
    return view | {"part": task.part, "questions": questions, "steps": task.steps}


def _error_response(_: Request, error: Exception) -> Response:
    if isinstance(error, FileError):  # omit the folder, which may be named after a file under test
        return PlainTextResponse(f"The answer was not saved: {error.args[1]}", 500, HEADERS)
    return PlainTextResponse(str(error), 409, HEADERS)


def make_test_app(stimuli: Stimuli, panel: Panel) -> FastAPI:
    app = loopback_app()
    app.add_exception_handler(EngineBankError, _error_response)

    def finish_task(listener: Listener) -> dict[str, Any]:
        if listener.finished:
            with suppress(FileError):  # a spreadsheet may hold one open; they are written again on stopping
                write_results(panel.folder, panel.design, panel.listeners)
        return _view(listener)

    @app.get("/api/test")
    def test() -> dict[str, Any]:
        """Return the Test of web/types.js."""
        unfinished = [{"key": one.key, "number": one.number} for one in panel.listeners if not one.finished]
        return {"samples": len(stimuli.samples), "trials": len(stimuli.pairs), "unfinished": unfinished}

    @app.post("/api/listeners")
    def add_listener() -> dict[str, Any]:
        return _view(panel.add_listener())

    @app.get("/api/listeners/{key}")
    def resume(key: str) -> dict[str, Any]:
        return _view(panel.listener(key))

    @app.get(_TASK + "/sounds/{slot}")
    def sound(key: str, at: int, slot: int) -> Response:
        """Send a stimulus. All are rendered beforehand, so the time of the reply does not give one away."""
        task = design.current_task(panel.listener(key), at)
        if not 0 <= slot < len(task.order):
            raise HTTPException(404)
        if isinstance(task, AbxTrial):
            sounds = stimuli.pairs[task.excerpt]
        else:
            sounds = stimuli.screening if task.part == "screening" else stimuli.samples
        return Response(blinded_wav(sounds[task.order[slot]]), 200, HEADERS, "audio/wav")

    @app.post(_TASK + "/rating")
    def rate(key: str, at: int, slot: _Number, question: _Number, step: _Number) -> dict[str, Any]:
        return _view(panel.change(key, lambda one: design.record_rating(one, at, slot, question, step)))

    @app.post(_TASK + "/done")
    def submit(key: str, at: int) -> dict[str, Any]:
        return finish_task(panel.change(key, lambda listener: design.submit_sheet(listener, at)))

    @app.post(_TASK + "/choice")
    def choose(key: str, at: int, choice: Annotated[Choice, Body(embed=True)]) -> dict[str, Any]:
        return finish_task(panel.change(key, lambda listener: design.record_choice(listener, at, choice)))

    add_static_files(app, Path(__file__).parent / "web", _STUDIO_FILES)
    return app
