"""The queue of builds. Jobs run one at a time, each in its own folder, and then publish their bank."""

import json
import secrets
import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, RLock
from typing import Any

from enginebank.credits import Credits, apply_credits, one_line
from enginebank.pipeline.build_process import DialMarksNeededError, build_in_subprocess
from enginebank.pipeline.take_files import fingerprint
from enginebank.studio.bank_folder import (
    NotFoundError,
    bank_key,
    bank_paths,
    cached_name,
    file_version,
    unused_path,
)
from enginebank.studio.bank_names import distinct_name
from enginebank.studio.jobs import Job
from enginebank.studio.take_replacement import (
    Attempt,
    carry_over,
    content_signature,
    find_take,
    lasting_labels,
    move_last_take,
)
from samplebank.bank import Bank
from samplebank.store.reader import load_bank
from samplebank.store.update import change_bank, save_with_backup
from samplebank.store.writer import save_bank
from samplebank.take_editing import remove_take
from takeio.atomic_write import move_file
from takeio.errors import EngineBankError, FileError
from takeio.files import make_folder
from takeio.locks import write_lock

REMOVED_BANKS = "Removed banks"  # a folder, for those whose only take was removed
_UPLOADS = ".enginebank-uploads"
_RESULT, _DIAL, _LABELS = "take.bank", "dial.json", "labels.txt"  # in a job's folder


def _describe_attempt(job: Job) -> Attempt:
    sounds, videos = ([each.path for each in job.uploads if each.kind == kind] for kind in ("sound", "video"))
    speed_options = [job.options[key] for key in ("dial", "cylinders", "strokes", "rpm_factor")]
    whole = fingerprint(each.path for each in job.uploads)
    return Attempt(whole, fingerprint(sounds or videos), json.dumps(speed_options))


def _build_copy(job: Job, before: Bank | None) -> Bank:
    """Return the bank with the job's take in it, in place of the earlier attempt and with its labels."""
    result = job.folder / _RESULT
    options: dict[str, Any] = job.options | {"add": False}
    result.unlink(missing_ok=True)
    number = find_take(before, job.published.fingerprint) if before and job.published else None
    if before and (number is None or len(before.takes) > 1):
        save_bank(before if number is None else remove_take(before, number), result)
        options["add"] = True
    if options["dial"]:
        options["dial"] = job.folder / _DIAL
        options["dial"].write_text(json.dumps(job.options["dial"]))
    earlier = before.takes[number].labels if before and number is not None else ()
    if job.published and (labels := lasting_labels(earlier, job.published, _describe_attempt(job))):
        options["labels"] = job.folder / _LABELS
        options["labels"].write_text("".join(f"{x.start_s}\t{x.end_s}\t{x.text}\n" for x in labels))
    build_in_subprocess([each.path for each in job.uploads], result, options, job.set_progress, job.cancelled)
    return load_bank(result)


class JobQueue:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._jobs: dict[str, Job] = {}
        self.renamed: dict[str, Path] = {}  # by their former keys, which stay in a browser's history and tabs
        self._executor = ThreadPoolExecutor(1)
        self._lock = RLock()  # guards the jobs' states and the banks' file names

    @property
    def jobs(self) -> list[Job]:
        return list(self._jobs.values())

    def find_bank(self, key: str) -> Path:
        paths = {bank_key(path): path for path in bank_paths(self.folder)}
        if (path := paths.get(key) or self.renamed.get(key)) is None or not path.is_file():
            raise NotFoundError("This bank is no longer in the folder.")
        return path

    def job(self, key: str) -> Job:
        if (job := self._jobs.get(key)) is None:
            raise NotFoundError("This take is no longer here. Drop its files again.")
        return job

    def idle_job(self, key: str) -> Job:
        if (job := self.job(key)).is_busy:
            raise EngineBankError("This take is being built. Wait for it, or cancel it.")
        return job

    def new_job(self, adding_to: Path | None) -> Job:
        job = Job(self.folder / _UPLOADS / secrets.token_hex(8), adding_to)
        with self._lock:
            make_folder(job.folder)
            self._jobs[job.folder.name] = job
        return job

    def remove_upload(self, key: str, upload_key: str) -> None:
        with self._lock:
            job = self.idle_job(key)
            for upload in [each for each in job.uploads if each.key == upload_key]:
                job.uploads.remove(upload)
                shutil.rmtree(upload.path.parent, ignore_errors=True)
                job.reset()

    def start(self, key: str, options: dict[str, Any]) -> None:
        with self._lock:
            job = self.idle_job(key)
            if job.pending_sizes or not job.uploads:
                raise EngineBankError("This take's files have not all arrived. Drop them, and wait for them.")
            job.reset()
            job.state, job.options, job.steps, job.cancelled = "queued", options, {}, Event()
            job.future = self._executor.submit(self._run, job)

    def cancel(self, job: Job) -> None:
        """Stop a job's build. Its files stay, and so does any take that it has published before."""
        with self._lock:
            future = job.future
            job.cancelled.set()
            if future and job.is_busy and future.cancel():
                job.reset()
        if future and not future.cancelled():
            wait([future])

    def dismiss(self, job: Job) -> None:
        """Cancel a job and delete its files. A take that it has already published stays."""
        job.dismissed = True
        self.cancel(job)
        with self._lock:
            self._jobs.pop(job.folder.name, None)
            shutil.rmtree(job.folder, ignore_errors=True)
            with suppress(OSError):  # the folder still holds other jobs
                job.folder.parent.rmdir()

    def remove_take(self, path: Path, number: int, version: str) -> None:
        """Remove a take from this version of a bank. With its only take, the whole bank is set aside."""
        with self._lock, write_lock(path, lambda: None):
            bank = load_bank(path)
            if file_version(path) != version or not 0 <= number < len(bank.takes):
                raise EngineBankError("The bank has just changed, so nothing was removed. Look at it again.")
            if len(bank.takes) > 1:
                save_with_backup(remove_take(bank, number), path)
            else:
                make_folder(self.folder / REMOVED_BANKS)
                move_file(path, unused_path(self.folder / REMOVED_BANKS, bank.name))
            for job in (each for each in self.jobs if each.bank == path):
                job.bank = path if len(bank.takes) > 1 else None
                if job.published and job.published.fingerprint == bank.takes[number].fingerprint:
                    job.published = None
                    if not job.is_busy:
                        job.reset()

    def change_bank(self, path: Path, change: Callable[[Bank], Bank]) -> Bank:
        """Change a bank, which is neither renamed nor replaced by a build meanwhile."""
        with self._lock:
            return change_bank(path, change)

    def edit_credits(self, path: Path, credits: Credits) -> Path:
        """Set a bank's name, author and licence. A new name also renames the file."""
        with self._lock:
            renamed = credits.name not in (None, cached_name(path))
            bank = change_bank(path, lambda old: apply_credits(old, credits))
            moved = move_file(path, unused_path(self.folder, bank.name, path)) if renamed else path
            for job in self.jobs:
                job.bank = moved if job.bank == path else job.bank
            earlier = {key: moved if now == path else now for key, now in self.renamed.items()}
            self.renamed = earlier | {bank_key(path): moved}
            return moved

    def close(self) -> None:
        for job in reversed(self.jobs):
            self.dismiss(job)
        self._executor.shutdown()

    def _run(self, job: Job) -> None:
        job.state = "building"
        try:
            while not job.cancelled.is_set():
                if self._build(job):
                    return
                job.steps = {}  # the bank changed meanwhile, so the take is built again into what it is now
        except DialMarksNeededError as error:
            failure: tuple[str, float | None] = error.brief, error.frame_s
        except EngineBankError as error:
            failure = str(error), None
        except Exception as error:  # the page must learn of every failure, or it would wait for ever
            failure = f"The build failed ({error!r}). Check that the disk has room, and try again.", None
        if job.cancelled.is_set():
            job.reset()
        else:
            job.fail(*failure)

    def _build(self, job: Job) -> bool:
        """Build and publish the take. Return False if it is cancelled, or the bank has changed meanwhile."""
        with self._lock:
            before = load_bank(job.bank) if job.bank and job.bank.exists() else None
        try:
            built = _build_copy(job, before)
            with self._lock:
                if job.cancelled.is_set() or not self._publish(job, before, built):
                    return False
                job.published, job.state = _describe_attempt(job), "done"
                return True
        finally:
            (job.folder / _RESULT).unlink(missing_ok=True)

    def _publish(self, job: Job, before: Bank | None, built: Bank) -> bool:
        if before is None:
            typed = one_line(job.draft["name"]) if job.draft else ""
            name = typed or distinct_name(job.suggested_name, [*map(cached_name, bank_paths(self.folder))])
            save_bank(apply_credits(built, Credits(name)), path := unused_path(self.folder, name))
            job.bank = path
            return True
        if not (job.bank and job.bank.exists()):
            return False
        with write_lock(job.bank, lambda: None):
            if content_signature(now := load_bank(job.bank)) != content_signature(before):
                return False
            if job.published and (number := find_take(now, job.published.fingerprint)) is not None:
                built = move_last_take(built, number)
            save_with_backup(carry_over(now, built), job.bank)
        return True


@contextmanager
def open_job_queue(folder: Path) -> Iterator[JobQueue]:
    """Lock the folder for this studio, and delete any uploads that a killed studio left in it."""

    def refuse() -> None:
        raise FileError(folder, "another studio has this folder open. Use its page, or give another folder.")

    make_folder(folder)
    folder = folder.resolve()
    with write_lock(folder / "studio", refuse):
        shutil.rmtree(folder / _UPLOADS, ignore_errors=True)
        queue = JobQueue(folder)
        try:
            yield queue
        finally:
            queue.close()
