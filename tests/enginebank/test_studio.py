"""The studio's server, asked as its page asks it."""

import io
import socket
import zipfile
from contextlib import contextmanager, suppress

import httpx
import psutil
import pytest

import enginebank
from tests.enginebank.command import eventually, run_here, server_process

ODD_NAME = "../../<b>x;$(y) \\ü.wav"


@contextmanager
def studio_in(folder):
    with (
        server_process("studio", folder) as (process, address),
        httpx.Client(base_url=f"{address}api/", trust_env=False, timeout=120) as client,
    ):
        client.process, client.folder = psutil.Process(process.pid), folder
        yield client


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with studio_in(tmp_path_factory.mktemp("studio") / "banks") as client:
        yield client


@pytest.fixture
def studio(running):
    yield running
    for job in jobs(running):
        running.delete(f"jobs/{job['key']}")
    for path in running.folder.glob("*.bank"):
        path.unlink()


def jobs(studio):
    return studio.get("state").json()["jobs"]


def left(studio):
    """All in its folder but the lock that a running studio holds."""
    return sorted(path.name for path in studio.folder.rglob("*") if path.suffix != ".lock")


def dropped(studio, *files, bank=None):
    """Each file is a path, or a name and its content."""
    job = f"jobs/{studio.post('jobs', json={'bank': bank}).json()['key']}"
    for file in files:
        name, content = file if isinstance(file, tuple) else (file.name, file.read_bytes())
        studio.post(f"{job}/files", params={"name": name}, content=content).raise_for_status()
    return job


def ended(studio, job):
    return eventually(
        lambda: next(
            (it for it in jobs(studio) if it["key"] in job and it["state"] in ("done", "failed")), None
        )
    )


def built(studio, job, **options):
    studio.post(f"{job}/build", json=options).raise_for_status()
    return ended(studio, job)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_builds_queue_and_one_that_is_cancelled_or_crashes_leaves_nothing(studio, video, recording):
    slow, doomed, unwanted = (dropped(studio, video, recording) for _ in range(3))
    for job in (slow, unwanted, doomed):
        studio.post(f"{job}/build", json={})
    eventually(lambda: "Finding the dial" in dict(jobs(studio)[0]["steps"]))
    assert [job["state"] for job in jobs(studio)] == ["building", "queued", "queued"]
    assert studio.post(f"{slow}/build", json={}).status_code == 400
    (first,) = studio.process.children()
    for job in (unwanted, slow):
        assert studio.delete(job).status_code == 204
    assert not first.is_running()

    eventually(studio.process.children)[0].kill()
    assert ended(studio, doomed)["error"].startswith("dash.mp4: the build ended unexpectedly")
    studio.delete(doomed)
    assert (jobs(studio), left(studio)) == ([], [])


def test_a_failure_is_in_the_commands_words_with_the_users_name_for_the_file(studio, recording, tmp_path):
    job = dropped(studio, (ODD_NAME, recording.read_bytes()))
    said = run_here("build", recording, "-o", tmp_path / "car.bank").stderr
    assert f"enginebank: {built(studio, job)['error']}\n" == said.replace(str(recording), ODD_NAME)
    assert not [name for name in left(studio) if "x;" in name]
    assert [path.name for path in studio.folder.parent.iterdir()] == ["banks"]
    studio.delete(job)
    assert left(studio) == []


def test_a_take_is_added_and_built_again_in_its_place_and_the_bank_is_renamed(studio, logged_takes):
    (studio.folder / "0.bank").write_text("another's")
    first = built(studio, dropped(studio, *logged_takes[0]))
    assert {"Opening the sound": 1, "Saving the bank": 1}.items() <= dict(first["steps"]).items()
    job = dropped(studio, *logged_takes[1], bank=first["bank"])
    assert built(studio, job)["state"] == "done"
    assert len(jobs(studio)) == 1  # the first can no longer be built again

    credits = {"name": '../"New"\r\nname', "author": "Us", "licence": "CC0-1.0"}
    bank = f"banks/{studio.patch('banks/' + first['bank'], json=credits).json()['key']}"
    assert built(studio, job, cylinders=4)["state"] == "done"
    stored = enginebank.open_bank(studio.folder / "new_name.bank")
    assert (stored.name, stored.author, stored.licence) == ('../"New" name', "Us", "CC0-1.0")
    assert (len(stored.takes), stored.engine.cylinders_guessed, stored.rpm_range[1] > 5000) == (
        2,
        False,
        True,
    )
    download = studio.get(f"{bank}/file")
    assert download.content == (studio.folder / "new_name.bank").read_bytes()
    assert download.headers["content-disposition"] == 'attachment; filename="new_name.bank"'

    run_here("cabin", "write", studio.folder / "new_name.bank", "helmet", "-o", studio.folder / "seat.wav")
    run_here("cabin", "add", studio.folder / "new_name.bank", studio.folder / "seat.wav")
    (studio.folder / "seat.wav").unlink()
    assert "changed by something else" in built(studio, job)["error"]
    assert "changed by something else" in studio.post(f"{job}/undo").text
    assert [cabin.name for cabin in enginebank.open_bank(studio.folder / "new_name.bank").cabins] == ["seat"]
    studio.delete(job)
    assert left(studio) == ["0.bank", "new_name.bank"]
    assert (studio.folder / "0.bank").read_text() == "another's"


def test_a_bank_in_the_folder_is_listed_and_exported_and_a_damaged_one_says_so(studio, bank_file):
    (studio.folder / "a.bank").write_bytes(bank_file.read_bytes())
    (studio.folder / "b.bank").write_bytes(bank_file.read_bytes()[:5000])
    damaged, whole = studio.get("state").json()["banks"]
    assert (whole["name"], whole["file"], damaged["name"]) == ("car", "a.bank", "b")
    assert "this bank is damaged" in studio.get(f"banks/{damaged['key']}").text
    archive = zipfile.ZipFile(io.BytesIO(studio.get(f"banks/{whole['key']}/export/web").content))
    assert archive.read("banks.json") == studio.get(f"banks/{whole['key']}/app/banks.json").content
    for address in ("banks/a.bank/file", "banks/%2e%2e/file", f"banks/{whole['key']}/app/%2e%2e/site.py"):
        assert studio.get(address).status_code == 404
    assert studio.post("jobs", json={"bank": str(bank_file)}).status_code == 404
    for options in ({"dial": str(bank_file)}, {"output": "x.bank"}):
        assert studio.post(f"{dropped(studio, ('a', b'a'))}/build", json=options).status_code == 400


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
    job = dropped(studio)
    for method, address in (
        ("GET", "state"),
        ("POST", "jobs"),
        ("POST", f"{job}/files?name=a"),
        ("DELETE", job),
    ):
        assert studio.request(method, address, headers=headers).status_code == status
    assert [job["files"] for job in jobs(studio)] == [[]]
    assert {each.laddr.ip for each in studio.process.net_connections()} == {"127.0.0.1"}


@contextmanager
def uploading(studio, job, size):
    with socket.create_connection(("127.0.0.1", studio.base_url.port), timeout=60) as line:
        head = f"POST /api/{job}/files?name=a.mp4 HTTP/1.1", "Host: 127.0.0.1", f"Content-Length: {size}"
        line.sendall("\r\n".join([*head, "", ""]).encode())
        yield line


def test_an_upload_goes_to_disk_as_it_comes_and_is_removed_if_it_breaks_off(studio):
    job = dropped(studio)
    with uploading(studio, job, 10**7) as line:
        line.sendall(bytes(10**6))
        eventually(lambda: [path for path in studio.folder.rglob("*.mp4") if path.stat().st_size > 900_000])
        assert studio.post(f"{job}/build", json={}).status_code == 400
    eventually(lambda: not list(studio.folder.rglob("*.mp4")))
    assert jobs(studio)[0]["files"] == []


def test_an_upload_past_the_limit_is_refused_before_its_first_byte(studio):
    job = dropped(studio, ("a.csv", b"12"))
    with uploading(studio, job, 16 * 10**9 - 1) as line, line.makefile("rb") as answer:
        assert b"413" in answer.readline()
        while answer.readline().strip():
            pass
        assert answer.read(52) == b"a.mp4: with it the take is over the limit of 16 GB. "
    assert studio.post(f"{job}/files?name=b", content=iter([b"of no stated length"])).status_code == 400


def test_a_gopros_chapters_are_still_known_as_such(studio, video):
    job = dropped(studio, *((name, video.read_bytes()) for name in ("GX020042.MP4", "GX010042 (1).MP4")))
    frame = studio.get(f"{job}/frame", params={"time_s": 20})
    assert (frame.content[:2], float(frame.headers["x-duration-s"]) > 20) == (b"\xff\xd8", True)
    assert studio.get(f"{job}/frame", params={"time_s": 99}).text.startswith("GX010042 (1).MP4: it has no")


def test_after_a_kill_the_build_ends_and_a_restart_has_the_banks_and_nothing_else(tmp_path, bank_file, video):
    (tmp_path / "car.bank").write_bytes(bank_file.read_bytes())
    with studio_in(tmp_path) as studio:
        assert "another studio has this folder" in run_here("studio", tmp_path, "--no-open").stderr
        studio.post(f"{dropped(studio, video)}/build", json={})
        (child,) = eventually(studio.process.children)
        studio.process.kill()
        eventually(lambda: has_ended(child))
        assert not list(tmp_path.rglob("take.bank"))
    with studio_in(tmp_path) as studio:
        assert ([bank["name"] for bank in studio.get("state").json()["banks"]], left(studio)) == (
            ["car"],
            ["car.bank"],
        )
        dropped(studio, video)
    assert [path.name for path in tmp_path.iterdir()] == ["car.bank"]
