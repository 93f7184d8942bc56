"""The routes under /api/jobs, which receive a take's files and build them."""

from functools import lru_cache
from typing import Annotated, Any

from fastapi import APIRouter, Body, Header, Query, Request, Response
from pydantic import BaseModel, Field, FiniteFloat
from starlette.requests import ClientDisconnect

from enginebank.server import HEADERS
from enginebank.studio.bank_folder import NotFoundError
from enginebank.studio.job_queue import JobQueue
from enginebank.studio.jobs import describe_job, job_message
from enginebank.studio.uploads import receive_upload
from takeio.errors import EngineBankError
from takeio.video import open_video
from takeio.video.probe import MAX_DURATION_S

# Lining clips up takes seconds, and the page asks for frame after frame. An upload never changes.
_open_uploaded_video = lru_cache(maxsize=1)(open_video)
_Typed = Annotated[str, Field(max_length=200)]


class DialMarks(BaseModel, extra="forbid"):
    time_s: FiniteFloat
    marks: dict[str, tuple[FiniteFloat, FiniteFloat]]


class BuildOptions(BaseModel, extra="forbid"):
    """The options of `build` that name no file. `build` validates their values."""

    dial: DialMarks | None = None
    cylinders: int | None = None
    strokes: int | None = None
    offset_s: FiniteFloat | None = None
    load: FiniteFloat = 1.0
    rpm_factor: FiniteFloat | None = None
    force: bool = False  # a job builds a copy, so this only admits a take of another engine


class TypedMark(BaseModel, extra="forbid"):
    x: FiniteFloat
    y: FiniteFloat
    number: _Typed


class Marking(BaseModel, extra="forbid"):
    video: str  # the keys of the uploads that were marked
    time_s: FiniteFloat
    marks: list[TypedMark]


class Draft(BaseModel, extra="forbid"):
    """The Draft of web/types.js."""

    name: _Typed = ""
    fields: dict[str, _Typed] = {}
    force: bool = False
    marking: Marking | None = None


def job_routes(queue: JobQueue) -> APIRouter:
    routes = APIRouter(prefix="/api/jobs")

    @routes.post("")
    def new(bank: Annotated[str | None, Body(embed=True)] = None) -> dict[str, Any]:
        return describe_job(queue.new_job(None if bank is None else queue.find_bank(bank)))

    @routes.post("/{key}/files", status_code=204)
    async def upload(
        key: str, name: str, content_length: Annotated[int, Header(ge=0)], request: Request
    ) -> None:
        if "transfer-encoding" in request.headers:  # chunked encoding would override Content-Length
            raise EngineBankError("An upload must give its length. Send it without Transfer-Encoding.")
        try:
            await receive_upload(queue.idle_job(key), name, content_length, request.stream())
        except ClientDisconnect:
            raise NotFoundError("The upload was interrupted.") from None

    @routes.delete("/{key}/files/{file}", status_code=204)
    def remove(key: str, file: str) -> None:
        queue.remove_upload(key, file)

    @routes.post("/{key}/build", status_code=204)
    def build(key: str, options: BuildOptions) -> None:
        queue.start(key, options.model_dump())

    @routes.put("/{key}/draft", status_code=204)
    def save_draft(key: str, draft: Draft) -> None:
        queue.job(key).draft = draft.model_dump()

    @routes.post("/{key}/cancel", status_code=204)
    def cancel(key: str) -> None:
        queue.cancel(queue.job(key))

    @routes.get("/{key}/frame")
    def frame(key: str, time_s: Annotated[float, Query(ge=0, le=MAX_DURATION_S)]) -> Response:
        from rpmvision.detection.errors import frame_jpeg  # slow to import, and seldom needed

        job = queue.job(key)
        if not (paths := [each.path for each in job.uploads if each.kind == "video"]):
            raise EngineBankError("This take has no video. Add the video of the tachometer.")
        try:
            jpeg = frame_jpeg(video := _open_uploaded_video(tuple(paths)), time_s)
        except EngineBankError as error:
            raise EngineBankError(job_message(job, str(error))) from error
        return Response(jpeg, 200, HEADERS | {"X-Duration-S": f"{video.duration_s:.3f}"}, "image/jpeg")

    @routes.delete("/{key}", status_code=204)
    def dismiss(key: str) -> None:
        queue.dismiss(queue.job(key))

    return routes
