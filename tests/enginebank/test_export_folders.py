"""An export replaces and removes its own earlier files, and no others."""

import os
from dataclasses import replace

import pytest

import enginebank
from enginebank.exports.folder import Owner, write_export
from samplebank.store.writer import save_bank
from tests.synthetic.take import narrowed


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("[!.]*")
        if path.is_file()
    }


OWN, OTHER = (Owner("wav", take, "none", "car", None) for take in "ab")


def test_an_export_replaces_and_removes_only_what_it_wrote(tmp_path):
    write_export(tmp_path, {"a": b"1", "old/b": b"1", "edited": b"1"}, OWN)
    write_export(tmp_path, {"neighbour": b"1"}, OTHER)
    (tmp_path / "edited").write_bytes(b"mine")
    write_export(tmp_path, {"a": b"2", "c": b"2"}, OWN)
    assert contents(tmp_path) == {"a": b"2", "c": b"2", "edited": b"mine", "neighbour": b"1"}


def test_it_removes_only_the_folders_that_it_has_emptied(tmp_path):
    write_export(tmp_path, {"intake/events/a": b"1", "exhaust/events/a": b"1"}, OWN)
    (tmp_path / "exhaust/notes").write_bytes(b"mine")
    (tmp_path / "empty").mkdir()
    write_export(tmp_path, {"a": b"1"}, OWN)
    assert {path.name for path in tmp_path.rglob("[!.]*")} == {"a", "empty", "exhaust", "notes"}


def test_a_file_that_is_right_already_is_not_written_again(tmp_path):
    """Unity's editor locks the library that a second car's export also holds."""
    write_export(tmp_path, {"library": b"1"}, OWN)
    os.utime(tmp_path / "library", (1e9, 1e9))
    write_export(tmp_path, {"library": b"1", "car": b"2"}, OTHER)
    assert (tmp_path / "library").stat().st_mtime == 1e9


def test_the_line_ends_of_git_on_windows_are_no_edit(tmp_path):
    write_export(tmp_path, {"same": b"1\n", "changes": b"1\n", "goes": b"1\n"}, OWN)
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    write_export(tmp_path, {"same": b"1\n"}, OTHER)
    write_export(tmp_path, {"same": b"1\n", "changes": b"2\n"}, OWN)
    assert contents(tmp_path) == {"same": b"1\r\n", "changes": b"2\n"}


@pytest.mark.parametrize("place", ["users", "edited", "neighbour", "link", "folder", "users/below"])
def test_with_another_file_in_its_way_it_writes_nothing(tmp_path, place):
    write_export(tmp_path, {"a": b"1", "edited": b"1"}, OWN)
    write_export(tmp_path, {"neighbour": b"1"}, OTHER)
    for name in ("users", "edited"):
        (tmp_path / name).write_bytes(b"mine")
    (tmp_path / "link").symlink_to(tmp_path / "nowhere")
    (tmp_path / "folder").mkdir()
    before = contents(tmp_path)
    with pytest.raises(enginebank.EngineBankError, match=f"{place.split('/')[0]}: .*Move it away"):
        write_export(tmp_path, {"a": b"2", place: b"2"}, OWN)
    assert contents(tmp_path) == before


def test_a_strangers_manifest_cannot_remove_a_file_outside(tmp_path):
    write_export(tmp_path / "outside", {"file": b"1"}, OWN)
    digest = (manifest := next((tmp_path / "outside").glob(".*.sha256"))).read_text().split()[0]
    (folder := tmp_path / "export").mkdir()
    (folder / "link").symlink_to(tmp_path / "outside")
    places = ("../outside/file", "link/file", tmp_path / "outside" / "file")
    (folder / manifest.name).write_text("".join(f"{digest}  {place}\n" for place in places))
    write_export(folder, {"a": b"1"}, OWN)
    assert (tmp_path / "outside" / "file").exists()


def test_an_export_that_was_stopped_can_be_run_again(tmp_path, monkeypatch):
    write_export(tmp_path, {"a": b"1", "b": b"1"}, OWN)
    with monkeypatch.context() as patched:
        write = type(tmp_path).write_bytes
        patched.setattr(
            type(tmp_path), "write_bytes", lambda path, data: 1 / (data != b"3") and write(path, data)
        )
        with pytest.raises(ZeroDivisionError):
            write_export(tmp_path, {"a": b"2", "b": b"3"}, OWN)
    assert contents(tmp_path) == {"a": b"2", "b": b"1"}
    write_export(tmp_path, {"a": b"4", "b": b"4"}, OWN)
    assert contents(tmp_path) == {"a": b"4", "b": b"4"}


@pytest.fixture
def exported(tmp_path, bank):
    """Return a function that saves a small bank under a name, and exports it to the folder `out`."""

    def export(file, name, fingerprint="a", format="beamng", **options):
        takes = (replace(bank.takes[0], fingerprint=fingerprint),)
        save_bank(replace(narrowed(bank, 3000, 3100), name=name, takes=takes), tmp_path / file)
        paths = enginebank.export(tmp_path / file, tmp_path / "out", format=format, **options)
        return {path.relative_to(tmp_path / "out").as_posix(): path.read_bytes() for path in paths}

    return export


@pytest.mark.slow
def test_a_bank_replaces_its_own_export_after_a_rename_and_never_anothers(tmp_path, exported):
    exported("a.bank", "Old name")
    both = exported("a.bank", "Лада 2101") | exported("b.bank", "Москвич 2101", "b")
    assert both == contents(tmp_path / "out")
    assert len(list(tmp_path.rglob("*.json"))) == 2
    with pytest.raises(
        enginebank.EngineBankError, match="not from an export of this bank, format, cabin, exhaust and mix"
    ):
        exported("a.bank", "Лада 2101", cabin="helmet")


@pytest.mark.slow
@pytest.mark.parametrize("released", [False, True], ids=["now", "first release"])
def test_a_renamed_copy_leaves_the_originals_export_alone(tmp_path, exported, released):
    original = exported("a.bank", "Stock")
    if released:
        manifest = next((tmp_path / "out").glob(".*.sha256"))
        manifest.rename(manifest.with_stem("-".join(manifest.stem.split("-")[:3])))
    assert original | exported("copy.bank", "Tuned") == contents(tmp_path / "out")
    assert exported("moved.bank", "Stock").keys() == original.keys()
    assert len(list((tmp_path / "out").glob(".*.sha256"))) == 2


@pytest.mark.slow
def test_a_renamed_copy_does_not_take_the_originals_table_of_loops(tmp_path, exported):
    original = exported("a.bank", "Stock", format="wav")
    with pytest.raises(enginebank.EngineBankError, match=r"loops\.csv.*--force"):
        exported("copy.bank", "Tuned", format="wav")
    assert original == contents(tmp_path / "out")
