"""A take that was dropped on the page. All that belongs to it lies in one folder, until it is dismissed."""

import os
import re
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event
from typing import Any, Literal

from enginebank.pipeline.take_files import FileKind
from enginebank.studio.bank_folder import key_of

State = Literal["waiting", "queued", "building", "failed", "done"]


@dataclass(frozen=True)
class Upload:
    key: str
    path: Path
    name: str  # the user's, which is only ever shown
    size: int
    kind: FileKind | None  # None if it cannot be opened: the build will say why


@dataclass(eq=False)
class Job:
    folder: Path
    bank: Path | None  # the one that it adds to, or has made
    adding: bool
    state: State = "waiting"
    uploads: list[Upload] = field(default_factory=list)
    arriving: list[int] = field(default_factory=list)  # the sizes of uploads that are under way
    options: dict[str, Any] = field(default_factory=dict)
    steps: dict[str, float] = field(default_factory=dict)
    error: str | None = None
    frame_s: float | None = None  # a frame to mark, if no scale was found
    made: tuple[object, ...] | None = None  # the content that it gave its bank
    running: Future[None] | None = None
    stopping: Event = field(default_factory=Event)

    @property
    def name(self) -> str:
        """For a new bank."""
        name = self.uploads[0].name if self.uploads else ""
        return name.rpartition(".")[0].strip() or name or "New take"

    def note(self, step: str, share: float) -> None:
        self.steps = self.steps | {step: share}  # a new one, since another thread may be reading the old

    def fail(self, message: str, frame_s: float | None = None) -> None:
        self.error, self.frame_s, self.state = in_users_words(self, message), frame_s, "failed"


def in_users_words(job: Job, message: str) -> str:
    """With the names that the user knows the files by."""
    names = {upload.path.name: upload.name for upload in job.uploads}
    message = message.replace(f"{job.folder}{os.sep}", "").encode(errors="replace").decode()
    return (
        re.sub("|".join(map(re.escape, names)), lambda found: names[found[0]], message) if names else message
    )


def describe_job(job: Job) -> dict[str, Any]:
    """What web/types.js calls a Job."""
    return {
        "key": job.folder.name,
        "name": job.name,
        "state": job.state,
        "bank": job.bank and key_of(job.bank),
        "adding": job.adding,
        "can_undo": job.adding and job.made is not None,
        "files": [
            {"key": each.key, "name": each.name, "bytes": each.size, "kind": each.kind}
            for each in job.uploads
        ],
        "options": job.options,
        "steps": list(job.steps.items()),
        "error": job.error,
        "frame_s": job.frame_s,
    }
