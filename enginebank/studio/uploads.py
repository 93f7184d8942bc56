"""Streaming a dropped file to disk."""

import re
import secrets
import shutil
from collections.abc import AsyncIterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from unicodedata import normalize

from fastapi.concurrency import run_in_threadpool

from enginebank.credits import one_line
from enginebank.pipeline.take_files import FileKind, classify_file
from enginebank.studio.bank_folder import NotFoundError
from enginebank.studio.jobs import Job, Upload
from takeio.errors import EngineBankError

LIMIT_BYTES = 16 * 10**9  # for the files of one take together
_MAX_STEM = 80  # longer than any camera's names, and short enough for a path on Windows
_MAX_STEM_BYTES = 240  # with its extension, a name may have 255
_DEVICE = re.compile(
    r"|con|prn|aux|nul|com\w|lpt\w", re.IGNORECASE
)  # no file on Windows may have these names
_MAX_FILES = 100  # in one take: room for a long video's clips, but not for a whole memory card


class TooLargeError(EngineBankError):
    """An upload would exceed a limit of the take, or the free space on the disk."""


def _stored_name(name: str) -> str:
    """Generate a safe file name. It keeps the letters and digits that sort clips and name microphones."""
    extension = re.search(r"\.[A-Za-z0-9]{1,5}\Z", name)
    stem = re.sub(r"[^\w() -]|(?<!\w)-(?! )", "_", name[: extension.start()] if extension else name)
    stem = stem[:_MAX_STEM].encode()[:_MAX_STEM_BYTES].decode(errors="ignore").strip()
    return f"{stem}{'_' * bool(_DEVICE.fullmatch(stem))}{extension[0] if extension else ''}"


def _check_limits(job: Job, name: str, size: int) -> None:
    if size + sum(job.pending_sizes) + sum(upload.size for upload in job.uploads) > LIMIT_BYTES:
        raise TooLargeError(
            f"{name}: with it the take is over the limit of {LIMIT_BYTES / 1e9:g} GB. Trim the video."
        )
    if len(job.uploads) + len(job.pending_sizes) >= _MAX_FILES:
        raise TooLargeError(f"{name}: a take may have {_MAX_FILES} files. Drop one take at a time.")
    if size > (free := shutil.disk_usage(job.folder).free):
        raise TooLargeError(f"{name}: the studio's disk has only {free / 1e9:.1f} GB free. Make room there.")


def _detect_kind(path: Path) -> FileKind | None:
    with suppress(EngineBankError):
        return classify_file(path)
    return None


async def _write_chunks(job: Job, path: Path, chunks: AsyncIterator[bytes]) -> FileKind | None:
    path.parent.mkdir()
    with path.open("xb") as file:
        async for chunk in chunks:
            if job.dismissed:
                raise NotFoundError("This take was dismissed.")
            file.write(chunk)
    return await run_in_threadpool(_detect_kind, path)


async def receive_upload(job: Job, name: str, size: int, chunks: AsyncIterator[bytes]) -> None:
    """Store an upload, or delete it if it is incomplete. `size` is the request's Content-Length."""
    name, key, stored = one_line(normalize("NFC", name)) or "file", secrets.token_hex(8), False
    # Each file has its own folder, since two may have one name. Such microphones are named after the folders.
    folders = (job.folder / f"mic{number}" for number in count(1))
    path = next(folder for folder in folders if not folder.exists()) / _stored_name(name)
    _check_limits(job, name, size)
    job.pending_sizes.append(size)
    try:
        job.uploads.append(Upload(key, path, name, size, await _write_chunks(job, path, chunks)))
        job.reset()
        stored = True
    except OSError as error:
        raise EngineBankError(
            f"{name}: it cannot be stored ({error.strerror}). Make room on the studio's disk."
        ) from error
    finally:
        job.pending_sizes.remove(size)
        if job.dismissed:  # on Windows, the open file kept the job's folder from being deleted
            shutil.rmtree(job.folder, ignore_errors=True)
        elif not stored:
            shutil.rmtree(path.parent, ignore_errors=True)
