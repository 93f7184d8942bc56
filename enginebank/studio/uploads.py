"""Streaming a dropped file to disk."""

import re
import secrets
import shutil
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path

from fastapi.concurrency import run_in_threadpool

from enginebank.credits import one_line
from enginebank.pipeline.take_files import FileKind, kind_of
from enginebank.studio.bank_folder import Gone
from enginebank.studio.jobs import Job, Upload
from takeio.errors import EngineBankError
from takeio.video.chapters import chapter_name

LIMIT_BYTES = 16 * 10**9  # for the files of one take together
_MOST_FILES = 100


class TooLarge(EngineBankError):
    pass


def _stored_name(key: str, name: str) -> str:
    """Our own, but for a GoPro's numbers and a plain ending, which help to open it."""
    ending = re.search(r"\.[A-Za-z0-9]{1,5}\Z", name)
    return f"{chapter_name(name)}_{key}{ending[0] if ending else ''}"


def _check_room(job: Job, name: str, size: int) -> None:
    if size + sum(job.arriving) + sum(upload.size for upload in job.uploads) > LIMIT_BYTES:
        raise TooLarge(
            f"{name}: with it the take is over the limit of {LIMIT_BYTES / 1e9:g} GB. Trim the video, or "
            "use: enginebank build"
        )
    if len(job.uploads) + len(job.arriving) >= _MOST_FILES:
        raise TooLarge(f"{name}: a take may have {_MOST_FILES} files. Drop one take at a time.")
    if size > (free := shutil.disk_usage(job.folder).free):
        raise TooLarge(f"{name}: the studio's disk has only {free / 1e9:.1f} GB free. Make room there.")


def _kind(path: Path) -> FileKind | None:
    with suppress(EngineBankError):
        return kind_of(path)
    return None


async def _store(job: Job, path: Path, chunks: AsyncIterator[bytes]) -> FileKind | None:
    with path.open("xb") as file:
        async for chunk in chunks:
            if job.stopping.is_set():
                raise Gone("This take was cancelled.")
            file.write(chunk)
    return await run_in_threadpool(_kind, path)


async def receive(job: Job, name: str, size: int, chunks: AsyncIterator[bytes]) -> None:
    """`size` is the request's length, which HTTP holds the sender to. What does not come whole is removed."""
    name, key, kept = one_line(name) or "file", secrets.token_hex(8), False
    path = job.folder / _stored_name(key, name)
    _check_room(job, name, size)
    job.arriving.append(size)
    try:
        job.uploads.append(Upload(key, path, name, size, await _store(job, path, chunks)))
        kept = True
    except OSError as error:
        raise EngineBankError(
            f"{name}: it cannot be stored ({error.strerror}). Make room on the studio's disk."
        ) from error
    finally:
        job.arriving.remove(size)
        if job.stopping.is_set():  # on Windows the open file has kept its folder
            shutil.rmtree(job.folder, ignore_errors=True)
        elif not kept:
            path.unlink(missing_ok=True)
