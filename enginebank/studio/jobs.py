"""A job is a take that was dropped on the page. Its files stay in one folder until it is dismissed."""

import os
import re
from concurrent.futures import Future
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from threading import Event
from typing import Any, Literal

from enginebank.pipeline.take_files import FileKind
from enginebank.studio.bank_folder import bank_key
from enginebank.studio.bank_names import suggest_name
from enginebank.studio.take_replacement import Attempt
from enginebank.studio.wording import blame_marks, for_studio

JobState = Literal["waiting", "queued", "building", "failed", "done"]


@dataclass(frozen=True)
class Upload:
    key: str
    path: Path
    name: str  # the user's file name, which is displayed but never used as a path
    size: int
    kind: FileKind | None  # None if the file cannot be opened. The build then reports why


@dataclass(eq=False)
class Job:
    folder: Path
    bank: Path | None  # the bank that the job adds to, or has created
    state: JobState = "waiting"
    uploads: list[Upload] = field(default_factory=list)
    pending_sizes: list[int] = field(default_factory=list)  # in bytes, of uploads in progress
    draft: dict[str, Any] | None = None  # what the user has typed and marked, as it was typed
    options: dict[str, Any] = field(default_factory=dict)  # of the latest build
    steps: dict[str, float] = field(default_factory=dict)
    error: str | None = None
    frame_s: float | None = None  # the time of a frame to mark by hand, if no scale was found
    published: Attempt | None = None  # the one whose take is in the bank
    future: Future[None] | None = None
    cancelled: Event = field(default_factory=Event)  # stops the latest build
    dismissed: bool = False
    made: datetime = field(default_factory=lambda: datetime.now().astimezone())

    @property
    def suggested_name(self) -> str:
        return suggest_name((each.name for each in self.uploads), self.made)

    @property
    def is_busy(self) -> bool:
        return self.state in ("queued", "building")

    def set_progress(self, step: str, share: float) -> None:
        self.steps = self.steps | {step: share}  # a copy, since another thread may be reading the dict

    def reset(self) -> None:
        """Forget how the latest build ended, since that no longer holds."""
        self.state, self.error, self.frame_s = "waiting", None, None

    def fail(self, message: str, frame_s: float | None = None) -> None:
        message = job_message(self, message)
        self.error = blame_marks(message) if self.options.get("dial") else message
        self.frame_s, self.state = frame_s, "failed"


def job_message(job: Job, message: str) -> str:
    """Reword a message for the page, with the user's own file names in place of the stored paths."""
    names = {upload.path.name: upload.name for upload in job.uploads}
    message = re.sub(rf"{re.escape(f'{job.folder}{os.sep}')}(?:mic\d+[/\\])?", "", message)
    message = for_studio(message.encode(errors="replace").decode())
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.sub(rf"(?<!\S)(?:{longest_first})(?!\w)", lambda found: names.get(found[0], ""), message)


def describe_job(job: Job) -> dict[str, Any]:
    """Return the Job of web/types.js."""
    return {
        "key": job.folder.name,
        "name": job.suggested_name,
        "state": job.state,
        "bank": job.bank and bank_key(job.bank),
        "take": job.published and job.published.fingerprint,
        "files": [
            {"key": each.key, "name": each.name, "bytes": each.size, "kind": each.kind}
            for each in job.uploads
        ],
        "draft": job.draft,
        "steps": list(job.steps.items()),
        "error": job.error,
        "frame_s": job.frame_s,
    }
