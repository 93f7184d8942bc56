"""Servers and builds in the test's own process, which saves the seconds that a new one spends on imports."""

from contextlib import contextmanager
from threading import Thread

import enginebank
from enginebank import server
from enginebank.pipeline.build_process import build_in_subprocess
from enginebank.studio import job_queue
from enginebank.studio.job_queue import open_job_queue
from enginebank.studio.routes import make_studio
from tests.enginebank.command import eventually


@contextmanager
def serving_here(app):
    """Serve an app from a thread, and yield its address."""
    with server.listen(0, lan=False) as listener:
        address = server.server_url(listener, None)
        (thread := Thread(target=server.serve, args=(app, listener))).start()
        eventually(lambda: hasattr(app.state, "server") and app.state.server.started)
        try:
            yield address
        finally:
            app.state.server.should_exit = True
            thread.join()


@contextmanager
def studio_here(folder):
    with open_job_queue(folder) as queue, serving_here(make_studio(queue)) as address:
        yield address


def _build_here(files, output, options, progress, _cancelled):
    enginebank.build(files, output, **options, progress=progress)


def skip_the_child_process(monkeypatch, build=_build_here):
    """From now on, make the studio call `build` where it would start a build's process."""
    monkeypatch.setattr(job_queue, build_in_subprocess.__name__, build)
