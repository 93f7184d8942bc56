"""Running every car's job: in processes of this computer, or on a Dask cluster."""

import asyncio
import logging
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING

import psutil

from enginebank.batch.car import Outcome, build_car
from enginebank.batch.takes import entries, loose_media
from enginebank.credits import Credits, one_line
from takeio.errors import EngineBankError, FileError
from takeio.files import make_folder
from takeio.progress import Progress

if TYPE_CHECKING:
    from distributed import Client

_BYTES_A_BUILD = 2**30
_PATIENCE_S = 10


def _failure(car: Path, error: BaseException) -> list[Outcome]:
    cause = getattr(error, "reason", None) or f"{type(error).__name__}: {error}"  # Dask's has a short one
    return [Outcome(car.name, "", "failed", (f"its job was lost ({one_line(str(cause))}). Run it again.",))]


def _here(cars: list[Path], banks: Path, credits: Credits, jobs: int | None) -> Iterator[list[Outcome]]:
    """Each thread only waits for a process that builds."""
    jobs = jobs or max(min(os.cpu_count() or 1, psutil.virtual_memory().available // _BYTES_A_BUILD), 1)
    stopping, pool = Event(), ThreadPoolExecutor(jobs)
    try:
        running = {pool.submit(build_car, car, banks, credits, stopping): car for car in cars}
        for job in as_completed(running):
            yield _failure(running[job], error) if (error := job.exception()) else job.result()
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)


async def _greet(address: str) -> None:
    """A client would wait for ever on a port that is open but not Dask's, or hang as it is cleared away."""
    from distributed import Security
    from distributed.comm.core import connect

    async with asyncio.timeout(_PATIENCE_S):
        await (await connect(address, **Security().get_connection_args("client"))).close()


@contextmanager
def _client(address: str) -> Iterator["Client"]:
    """Of a scheduler that has a worker."""
    try:
        from distributed import Client
    except ImportError:
        raise EngineBankError(
            '--scheduler needs Dask. In enginebank\'s folder, run: pip install ".[cluster]"'
        ) from None
    # The table tells of failures, with no traceback.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        asyncio.run(_greet(address))
        client = Client(address, timeout=_PATIENCE_S, set_as_default=False)
    except Exception as error:  # each of Dask's protocols fails in a way of its own
        cause = one_line(str(error))[:200] or "no answer in time"
        raise EngineBankError(
            f"No Dask scheduler answers at {address} ({cause}). Check that it runs, and give the address "
            "that it printed, such as tcp://127.0.0.1:8786."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE_S)
        except OSError:
            raise EngineBankError(
                f"The scheduler at {address} has no workers. Start one with: dask worker ADDRESS --nthreads 1"
            ) from None
        yield client


def _on_cluster(cars: list[Path], banks: Path, credits: Credits, address: str) -> Iterator[list[Outcome]]:
    with _client(address) as client:
        import distributed

        # Not pure: what a job does depends on the files. Dask gives a lost worker's jobs to another.
        running = {
            client.submit(build_car, car.absolute(), banks.absolute(), credits, pure=False): car
            for car in cars
        }
        for job in distributed.as_completed(running, loop=client.loop):
            try:
                yield job.result()
            except Exception as error:  # whatever befell one car, the others go on
                yield _failure(running[job], error)


def _only_leads_to(banks: Path, folder: Path) -> bool:
    inner, outer = (Path(os.path.realpath(path)) for path in (banks, folder))
    return inner == outer or (inner.is_relative_to(outer) and len(entries(folder)) == 1)


def build_cars(
    folder: Path, banks: Path, credits: Credits, jobs: int | None, scheduler: str | None, progress: Progress
) -> list[Outcome]:
    """What became of each take, by car."""
    cars = [path for path in entries(folder) if path.is_dir() and not _only_leads_to(banks, path)]
    if not cars:
        raise FileError(folder, "it has no folders in it. Make one for each car, and put its takes there.")
    make_folder(banks)
    finished = (
        _on_cluster(cars, banks, credits, scheduler) if scheduler else _here(cars, banks, credits, jobs)
    )
    homeless = "it lies in no car's folder. Move it into one."
    outcomes = [Outcome("-", path.name, "failed", (homeless,)) for path in loose_media(folder)]
    progress("Building the cars", 0)
    for count, of_car in enumerate(finished, 1):
        outcomes += of_car
        progress("Building the cars", count / len(cars))
    return sorted(outcomes, key=lambda outcome: outcome.car)
