"""The studio's server, tested through the requests that its page makes."""

import io
import json
import shutil
import socket
import zipfile
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import httpx
import psutil
import pytest

import enginebank
from tests.enginebank.command import eventually, run_here, server_process
from tests.enginebank.local_servers import skip_the_child_process, studio_here
from tests.synthetic.clips import write_clip
from tests.synthetic.files import write_workbook

ODD_NAME = "../../<b>x;$(y) \\ü --force.wav"


@contextmanager
def client_of(address, folder):
    with httpx.Client(base_url=f"{address}api/", trust_env=False, timeout=120) as client:
        client.folder = folder
        yield client


@contextmanager
def studio_process(folder):
    with server_process("studio", folder) as (process, address), client_of(address, folder) as client:
        client.process = psutil.Process(process.pid)
        yield client


@pytest.fixture
def studio(tmp_path, monkeypatch):
    skip_the_child_process(monkeypatch)
    with studio_here(folder := tmp_path / "banks") as address, client_of(address, folder) as client:
        yield client


def jobs(studio):
    return studio.get("state").json()["jobs"]


def folder_contents(studio):
    """List everything in the studio's folder, except its lock."""
    return sorted(path.name for path in studio.folder.rglob("*") if path.suffix != ".lock")


def create_job(studio, *files, bank=None):
    """Create a job with these files, and return its URL. Each file is a path, or a name and its content."""
    job = f"jobs/{studio.post('jobs', json={'bank': bank}).json()['key']}"
    for file in files:
        name, content = file if isinstance(file, tuple) else (file.name, file.read_bytes())
        studio.post(f"{job}/files", params={"name": name}, content=content).raise_for_status()
    return job


def wait_for_job(studio, job):
    def if_ended():
        (found,) = (each for each in jobs(studio) if each["key"] in job)
        return found["state"] in ("done", "failed") and found

    return eventually(if_ended)


def build_job(studio, job, **options):
    studio.post(f"{job}/build", json=options).raise_for_status()
    return wait_for_job(studio, job)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.slow
def test_builds_queue_and_a_cancel_a_crash_or_a_shutdown_leaves_nothing(tmp_path, video, recording):
    with studio_process(tmp_path) as studio:
        assert {each.laddr.ip for each in studio.process.net_connections()} == {"127.0.0.1"}
        slow, doomed, unwanted = (create_job(studio, video, recording) for _ in range(3))
        for job in (slow, unwanted, doomed):
            studio.post(f"{job}/build", json={})
        eventually(lambda: jobs(studio)[0]["steps"])
        assert [job["state"] for job in jobs(studio)] == ["building", "queued", "queued"]
        assert studio.post(f"{slow}/build", json={}).status_code == 400
        (first,) = studio.process.children()
        for job in (unwanted, slow):
            assert studio.delete(job).status_code == 204
        assert not first.is_running()

        eventually(studio.process.children)[0].kill()
        assert wait_for_job(studio, doomed)["error"].startswith("dash.mp4: the build ended unexpectedly")
        studio.delete(doomed)
        assert (jobs(studio), folder_contents(studio)) == ([], [])
        create_job(studio, video)
    assert list(tmp_path.iterdir()) == []


def test_a_build_that_finishes_as_it_is_cancelled_publishes_nothing(studio, monkeypatch, bank_file):
    def finish_when_cancelled(_files, output, _options, progress, cancelled):
        progress("Saving the bank", 0.5)
        cancelled.wait()
        shutil.copy(bank_file, output)

    skip_the_child_process(monkeypatch, finish_when_cancelled)
    studio.post(f"{(job := create_job(studio, ('a.csv', b'1')))}/build", json={})
    eventually(lambda: jobs(studio)[0]["steps"])
    studio.delete(job)
    assert folder_contents(studio) == []


def test_an_unexpected_exception_fails_the_job(studio, monkeypatch):
    def run_out_of_memory(*_):
        raise MemoryError

    skip_the_child_process(monkeypatch, run_out_of_memory)
    studio.post(f"{create_job(studio, ('a.csv', b'1'))}/build", json={})
    assert "The build failed (MemoryError())" in eventually(lambda: jobs(studio)[0]["error"], 20)


@pytest.mark.slow
def test_a_failure_has_the_users_file_name_and_names_a_field_in_place_of_a_flag(studio, recording):
    job = create_job(studio, (ODD_NAME, recording.read_bytes()))
    assert build_job(studio, job)["error"] == (
        f"{ODD_NAME}: this is sound only. Add the video of the tachometer or a log, or fill in “Cylinders” "
        "to go by ear."
    )
    assert not [name for name in folder_contents(studio) if "x;" in name]
    assert [path.name for path in studio.folder.parent.iterdir()] == ["banks"]
    studio.delete(job)
    assert folder_contents(studio) == []


@pytest.mark.slow
def test_a_take_is_added_and_rebuilt_in_place_and_the_bank_is_renamed(studio, logged_takes):
    (studio.folder / "0.bank").write_text("another's")
    first = build_job(studio, create_job(studio, *logged_takes[0]))
    assert {"Opening the sound": 1, "Saving the bank": 1}.items() <= dict(first["steps"]).items()
    job = create_job(studio, *logged_takes[1], bank=first["bank"])
    assert build_job(studio, job)["state"] == "done"

    credits = {"name": '../"New"\r\nname', "author": "Us", "licence": "CC0-1.0"}
    bank = f"banks/{studio.patch('banks/' + first['bank'], json=credits).json()['key']}"
    assert build_job(studio, job, cylinders=4)["state"] == "done"
    stored = enginebank.open_bank(studio.folder / "new_name.bank")
    assert (stored.name, stored.author, stored.licence) == ('../"New" name', "Us", "CC0-1.0")
    assert len(stored.takes) == 2
    assert not stored.engine.cylinders_guessed
    assert stored.rpm_range[1] > 5000
    download = studio.get(f"{bank}/file")
    assert download.content == (studio.folder / "new_name.bank").read_bytes()
    assert download.headers["content-disposition"] == 'attachment; filename="new_name.bank"'

    run_here("cabin", "write", studio.folder / "new_name.bank", "helmet", "-o", studio.folder / "seat.wav")
    run_here("cabin", "add", studio.folder / "new_name.bank", studio.folder / "seat.wav")
    (studio.folder / "seat.wav").unlink()
    studio.put(f"{bank}/settings", json={"redline_rpm": "4000"}).raise_for_status()
    assert build_job(studio, f"jobs/{first['key']}", rpm_factor=1.04)["state"] == "done"
    rebuilt = enginebank.open_bank(studio.folder / "new_name.bank")
    assert [take.fingerprint for take in rebuilt.takes] == [take.fingerprint for take in stored.takes]
    assert [take.needle_gain for take in rebuilt.takes] == pytest.approx([1.04, 1], abs=0.01)
    tops = [max(group.high_rpm for group in rebuilt.groups if group.take == number) for number in (0, 1)]
    assert tops == pytest.approx([4200, 5200], rel=0.03)
    assert ([cabin.name for cabin in rebuilt.cabins], rebuilt.settings.redline_rpm) == (["seat"], 4000)
    for each in jobs(studio):
        studio.delete(f"jobs/{each['key']}")
    assert folder_contents(studio) == ["0.bank", "new_name.bank"]
    assert (studio.folder / "0.bank").read_text() == "another's"


@pytest.mark.slow
def test_a_bank_in_the_folder_is_listed_and_exported_and_a_damaged_one_says_so(studio, bank_file):
    (studio.folder / "a.bank").write_bytes(bank_file.read_bytes())
    (studio.folder / "b.bank").write_bytes(bank_file.read_bytes()[:5000])
    damaged, whole = studio.get("state").json()["banks"]
    assert (whole["name"], whole["file"], damaged["name"]) == ("car", "a.bank", "b")
    assert "this bank is damaged" in studio.get(f"banks/{damaged['key']}").text
    archive = zipfile.ZipFile(io.BytesIO(studio.get(f"banks/{whole['key']}/export/web").content))
    assert {member.external_attr >> 16 for member in archive.infolist()} == {0o100644}
    (listed,) = studio.get(f"banks/{whole['key']}/app/banks.json").json()
    assert json.loads(archive.read("banks.json")) == [listed]
    assert studio.patch(f"banks/{whole['key']}", json={"author": "Another"}).status_code == 200
    assert studio.get(f"banks/{whole['key']}/app/{listed['sound']}").status_code == 200  # for a slow player
    for address in ("banks/a.bank/file", "banks/%2e%2e/file", f"banks/{whole['key']}/app/%2e%2e/site.py"):
        assert studio.get(address).status_code == 404
    assert studio.post("jobs", json={"bank": str(bank_file)}).status_code == 404
    for options in ({"dial": str(bank_file)}, {"output": "x.bank"}):
        assert studio.post(f"{create_job(studio, ('a', b'a'))}/build", json=options).status_code == 400


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "elsewhere.example"}, 400),
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"}, 403),
    ],
)
def test_another_sites_page_can_neither_read_nor_change_anything(studio, headers, status):
    job = create_job(studio)
    requests = ("GET", "state"), ("POST", "jobs"), ("POST", f"{job}/files?name=a"), ("DELETE", job)
    for method, address in requests:
        assert studio.request(method, address, headers=headers).status_code == status
    assert [job["files"] for job in jobs(studio)] == [[]]


def test_another_site_may_link_to_the_page_but_not_post_a_form(studio):
    navigation = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert studio.get(studio.base_url.join("/"), headers=navigation).status_code == 200
    assert studio.post("jobs", headers=navigation).status_code == 403


@contextmanager
def uploading(studio, job, size):
    with socket.create_connection(("127.0.0.1", studio.base_url.port), timeout=60) as line:
        head = f"POST /api/{job}/files?name=a.mp4 HTTP/1.1", "Host: 127.0.0.1", f"Content-Length: {size}"
        line.sendall("\r\n".join([*head, "", ""]).encode())
        yield line


def test_an_upload_is_streamed_to_disk_and_is_removed_if_it_is_interrupted(studio):
    job = create_job(studio)
    with uploading(studio, job, 10**7) as line:
        line.sendall(bytes(10**6))
        eventually(lambda: [path for path in studio.folder.rglob("*.mp4") if path.stat().st_size > 900_000])
        assert studio.post(f"{job}/build", json={}).status_code == 400
    eventually(lambda: not list(studio.folder.rglob("*.mp4")))
    assert jobs(studio)[0]["files"] == []


def test_an_upload_past_the_limit_is_refused_before_its_first_byte(studio):
    job = create_job(studio, ("a.csv", b"12"))
    with uploading(studio, job, 16 * 10**9 - 1) as line, line.makefile("rb") as answer:
        assert b"413" in answer.readline()
        while answer.readline().strip():
            pass
        assert answer.read(52) == b"a.mp4: with it the take is over the limit of 16 GB. "
    assert studio.post(f"{job}/files?name=b", content=iter([b"of no stated length"])).status_code == 400


def test_an_upload_in_progress_counts_towards_the_limit(studio, monkeypatch):
    monkeypatch.setattr("enginebank.studio.uploads.LIMIT_BYTES", 100)
    job = create_job(studio)
    with uploading(studio, job, 60):
        eventually(lambda: list(studio.folder.rglob("*.mp4")))
        assert studio.post(f"{job}/files?name=b.csv", content=bytes(60)).status_code == 413


def test_an_upload_is_refused_if_there_are_too_many_files_or_the_disk_is_full(studio, monkeypatch):
    monkeypatch.setattr("enginebank.studio.uploads._MAX_FILES", 1)
    refusal = studio.post(f"{create_job(studio, ('a.csv', b'1'))}/files?name=b.csv", content=b"1")
    assert (refusal.status_code, refusal.text[:24]) == (413, "b.csv: a take may have 1")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1))
    refusal = studio.post(f"{create_job(studio)}/files?name=b.csv", content=b"12")
    assert refusal.status_code == 413
    assert refusal.text.startswith("b.csv: the studio's disk has only")


def test_a_file_that_is_removed_from_a_take_is_deleted(studio):
    job = create_job(studio, ("a.csv", b"1"), ("b.csv", b"2"))
    studio.delete(f"{job}/files/{jobs(studio)[0]['files'][0]['key']}")
    assert [file["name"] for file in jobs(studio)[0]["files"]] == ["b.csv"]
    assert [path.read_bytes() for path in studio.folder.rglob("*.csv")] == [b"2"]


@pytest.mark.slow
def test_uploaded_gopro_chapters_are_still_joined(studio, video):
    job = create_job(studio, *((name, video.read_bytes()) for name in ("GX020042.MP4", "GX010042 (1).MP4")))
    frame = studio.get(f"{job}/frame", params={"time_s": 20})
    assert (frame.content[:2], float(frame.headers["x-duration-s"]) > 20) == (b"\xff\xd8", True)
    assert studio.get(f"{job}/frame", params={"time_s": 99}).text.startswith("GX010042 (1).MP4: it has no")


@pytest.mark.slow
def test_uploaded_clips_are_joined_by_the_names_that_they_came_with(studio, tmp_path):
    clips = [write_clip(tmp_path / f"Škoda {n + 9}.ts", n, n + 2) for n in (1, 0)]
    frame = studio.get(f"{create_job(studio, *clips)}/frame", params={"time_s": 2.5})
    assert (frame.content[:2], float(frame.headers["x-duration-s"])) == (b"\xff\xd8", 3)
    job = create_job(studio, *(write_clip(tmp_path / f"é{n}.ts", 0, 1, scene=n) for n in (1, 2)))
    assert build_job(studio, job)["error"].startswith(
        "é2.ts: its picture does not go on from the end of é1.ts"
    )


def test_an_uploaded_workbook_is_a_log(studio, tmp_path):
    create_job(studio, write_workbook(tmp_path / "drive.xlsx", "Time,RPM\n0,900"))
    assert jobs(studio)[0]["files"][0]["kind"] == "log"


@pytest.mark.slow
def test_killing_the_studio_ends_its_build_and_a_restart_keeps_only_the_banks(tmp_path, bank_file, video):
    (tmp_path / "car.bank").write_bytes(bank_file.read_bytes())
    with studio_process(tmp_path) as studio:
        assert "another studio has this folder" in run_here("studio", tmp_path, "--no-open").stderr
        studio.post(f"{create_job(studio, video)}/build", json={})
        (child,) = eventually(studio.process.children)
        studio.process.kill()
        eventually(lambda: has_ended(child))
        assert not list(tmp_path.rglob("take.bank"))
    with studio_here(tmp_path) as address, client_of(address, tmp_path) as studio:
        assert [bank["name"] for bank in studio.get("state").json()["banks"]] == ["car"]
        assert folder_contents(studio) == ["car.bank"]
