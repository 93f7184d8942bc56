"""/api/jobs: from dropped files to a build."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Header, Query, Request, Response
from pydantic import BaseModel, FiniteFloat
from starlette.requests import ClientDisconnect

from enginebank.server import HEADERS
from enginebank.studio.bank_folder import Gone, find_bank
from enginebank.studio.job_queue import Workshop
from enginebank.studio.jobs import describe_job, in_users_words
from enginebank.studio.uploads import receive
from takeio.errors import EngineBankError
from takeio.video import open_video
from takeio.video.probe import LONGEST_S


class Marks(BaseModel, extra="forbid"):
    time_s: FiniteFloat
    marks: dict[str, tuple[FiniteFloat, FiniteFloat]]


class Options(BaseModel, extra="forbid"):
    """Those of `build` that name no file. `build` checks their values."""

    dial: Marks | None = None
    cylinders: int | None = None
    strokes: int | None = None
    offset_s: FiniteFloat | None = None
    load: FiniteFloat = 1.0
    rpm_factor: FiniteFloat | None = None
    force: bool = False  # the build is of a copy, so this only lets another engine in


def job_routes(workshop: Workshop) -> APIRouter:
    routes = APIRouter(prefix="/api/jobs")

    @routes.post("")
    def new(bank: Annotated[str | None, Body(embed=True)] = None) -> dict[str, Any]:
        return describe_job(workshop.new_job(None if bank is None else find_bank(workshop.folder, bank)))

    @routes.post("/{key}/files", status_code=204)
    async def upload(
        key: str, name: str, content_length: Annotated[int, Header(ge=0)], request: Request
    ) -> None:
        if "transfer-encoding" in request.headers:  # it would overrule the length
            raise EngineBankError("An upload must give its length. Send it without Transfer-Encoding.")
        try:
            await receive(workshop.idle_job(key), name, content_length, request.stream())
        except ClientDisconnect:
            raise Gone("The upload was broken off.") from None

    @routes.delete("/{key}/files/{file}", status_code=204)
    def remove(key: str, file: str) -> None:
        workshop.remove_upload(key, file)

    @routes.post("/{key}/build", status_code=204)
    def build(key: str, options: Options) -> None:
        workshop.start(key, options.model_dump())

    @routes.post("/{key}/undo", status_code=204)
    def undo(key: str) -> None:
        workshop.take_back(key)

    @routes.get("/{key}/frame")
    def frame(key: str, time_s: Annotated[float, Query(ge=0, le=LONGEST_S)]) -> Response:
        from rpmvision.detection.errors import frame_jpeg  # slow to import, and seldom needed

        job = workshop.job(key)
        if not (paths := [each.path for each in job.uploads if each.kind == "video"]):
            raise EngineBankError("This take has no video. Add the video of the tachometer.")
        try:
            jpeg = frame_jpeg(video := open_video(paths), time_s)
        except EngineBankError as error:
            raise EngineBankError(in_users_words(job, str(error))) from error
        return Response(jpeg, 200, HEADERS | {"X-Duration-S": f"{video.duration_s:.3f}"}, "image/jpeg")

    @routes.delete("/{key}", status_code=204)
    def dismiss(key: str) -> None:
        workshop.dismiss(workshop.job(key))

    return routes
