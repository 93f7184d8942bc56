"""The studio's jobs: built one at a time, each in its own folder, and only then put among the banks."""

import json
import secrets
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import RLock
from typing import Any

from enginebank.credits import Credits, credited, credits_of
from enginebank.pipeline.build_process import UnmarkedError, build_apart
from enginebank.studio.bank_folder import Gone, content_of, free_path, name_at
from enginebank.studio.jobs import Job
from samplebank.bank import Bank
from samplebank.store.reader import load_bank
from samplebank.store.update import change_bank
from takeio.errors import EngineBankError, FileError
from takeio.files import make_folder
from takeio.locks import only_writer

_UPLOADS = ".enginebank-uploads"
_BEFORE, _RESULT, _DIAL = "before.bank", "take.bank", "dial.json"


def _replace(path: Path, expected: tuple[object, ...] | None, new: Bank, advice: str) -> None:
    """The bank keeps its credits, which may have been edited meanwhile."""

    def in_place_of(old: Bank) -> Bank:
        if content_of(old) != expected:
            raise EngineBankError(f"The bank was changed by something else, and is left as it is. {advice}")
        return credited(new, credits_of(old))

    change_bank(path, in_place_of)


class Workshop:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._jobs: dict[str, Job] = {}
        self._queue = ThreadPoolExecutor(1)
        self._changing = RLock()  # of the jobs' states, and of which bank has which file

    @property
    def jobs(self) -> list[Job]:
        return list(self._jobs.values())

    def job(self, key: str) -> Job:
        if (job := self._jobs.get(key)) is None:
            raise Gone("This take is no longer here. Drop its files again.")
        return job

    def idle_job(self, key: str) -> Job:
        if (job := self.job(key)).state in ("queued", "building"):
            raise EngineBankError("This take is being built. Wait for it, or cancel it.")
        return job

    def new_job(self, adding_to: Path | None) -> Job:
        job = Job(self.folder / _UPLOADS / secrets.token_hex(8), adding_to, adding_to is not None)
        with self._changing:
            make_folder(job.folder)
            self._jobs[job.folder.name] = job
        return job

    def remove_upload(self, key: str, upload_key: str) -> None:
        with self._changing:
            job = self.idle_job(key)
            for upload in [each for each in job.uploads if each.key == upload_key]:
                job.uploads.remove(upload)
                upload.path.unlink(missing_ok=True)
                if upload.kind == "video":
                    job.options, job.frame_s = job.options | {"dial": None}, None

    def start(self, key: str, options: dict[str, Any]) -> None:
        with self._changing:
            job = self.idle_job(key)
            if job.arriving or not job.uploads:
                raise EngineBankError("This take's files have not all arrived. Drop them, and wait for them.")
            job.state, job.options, job.steps, job.error, job.frame_s = "queued", options, {}, None, None
            job.running = self._queue.submit(self._run, job)

    def dismiss(self, job: Job) -> None:
        """Stop it, and remove all that it has but its bank."""
        job.stopping.set()
        if job.running and not job.running.cancel():
            wait([job.running])
        self._forget(job)

    def take_back(self, key: str) -> None:
        """Put the bank back as it was before this take was added."""
        with self._changing:
            job = self.idle_job(key)
            if not (job.adding and job.bank and job.made):
                raise EngineBankError("This take was not added to a bank. Dismiss it instead.")
            _replace(job.bank, job.made, load_bank(job.folder / _BEFORE), "The take has to stay.")
            self._forget(job)

    def _forget(self, job: Job) -> None:
        with self._changing:
            self._jobs.pop(job.folder.name, None)
            shutil.rmtree(job.folder, ignore_errors=True)
            with suppress(OSError):  # other jobs are still in it
                job.folder.parent.rmdir()

    def edit(self, path: Path, credits: Credits) -> Path:
        """A new name goes to the file too."""
        with self._changing:
            renamed = credits.name not in (None, name_at(path))
            bank = change_bank(path, lambda old: credited(old, credits))
            moved = path.rename(free_path(self.folder, bank.name, path)) if renamed else path
            for job in self.jobs:
                job.bank = moved if job.bank == path else job.bank
            return moved

    def close(self) -> None:
        for job in reversed(self.jobs):
            self.dismiss(job)
        self._queue.shutdown()

    def _run(self, job: Job) -> None:
        job.state = "building"
        try:
            self._build(job)
        except UnmarkedError as error:
            job.fail(error.brief, error.frame_s)
        except EngineBankError as error:
            job.fail(str(error))
        except Exception as error:  # whatever it is, the page must hear of it
            job.fail(f"The build failed ({error!r}). Check that the disk has room, and try again.")
        else:
            job.state = "done"

    def _build(self, job: Job) -> None:
        before, result, expected = job.folder / _BEFORE, job.folder / _RESULT, job.made
        result.unlink(missing_ok=True)
        if job.adding and job.bank:
            if job.made is None:  # else the take is built again, in the place of its first try
                with self._changing:
                    expected = content_of(load_bank(job.bank))
                    shutil.copyfile(job.bank, before)
            shutil.copyfile(before, result)
        dial = job.folder / _DIAL if job.options["dial"] else None
        if dial:
            dial.write_text(json.dumps(job.options["dial"]))
        options = job.options | {"add": job.adding, "name": job.name, "dial": dial}
        build_apart([upload.path for upload in job.uploads], result, options, job.note, job.stopping)
        with self._changing:
            if not job.stopping.is_set():
                self._publish(job, result, expected)

    def _publish(self, job: Job, result: Path, expected: tuple[object, ...] | None) -> None:
        built = load_bank(result)

        if job.bank and (job.adding or job.bank.exists()):
            _replace(job.bank, expected, built, "Dismiss this take." if job.made else "Build again.")
            result.unlink()
        else:
            job.bank = result.rename(free_path(self.folder, built.name))
        job.made = content_of(built)
        for earlier in self.jobs:  # such a take can no longer be built again
            if earlier is not job and earlier.bank == job.bank and earlier.state == "done":
                self._forget(earlier)


@contextmanager
def open_workshop(folder: Path) -> Iterator[Workshop]:
    """It clears away what a studio that was killed has left."""

    def refuse() -> None:
        raise FileError(folder, "another studio has this folder open. Use its page, or give another folder.")

    make_folder(folder)
    folder = folder.resolve()
    with only_writer(folder / "studio", refuse):
        shutil.rmtree(folder / _UPLOADS, ignore_errors=True)
        workshop = Workshop(folder)
        try:
            yield workshop
        finally:
            workshop.close()
