"""Building a bank's takes again and removing them, while other things change the bank."""

from dataclasses import replace

import pytest

import enginebank
from enginebank.studio.bank_folder import file_version
from enginebank.studio.job_queue import open_job_queue
from enginebank.studio.job_routes import BuildOptions
from enginebank.studio.jobs import Upload
from enginebank.studio.take_replacement import Attempt, lasting_labels
from samplebank.labels import Label
from samplebank.store.update import change_bank
from samplebank.take_editing import relabel_take
from takeio.errors import EngineBankError
from tests.enginebank.local_servers import skip_the_child_process

LABELS = Label(0.2, 0.6, "drop"), Label(0.8, 1.2, "load", 0.4)


@pytest.mark.slow
def test_a_rebuild_keeps_the_labels_even_those_given_while_it_runs(tmp_path, monkeypatch, brief_takes):
    def build(files, output, options, _progress, _cancelled):
        if len(calls) == 1:
            change_bank(job.bank, lambda bank: replace(relabel_take(bank, 0, LABELS), author="Us"))
        calls.append(enginebank.build(files, output, **options))

    calls, versions = [], []
    skip_the_child_process(monkeypatch, build)
    with open_job_queue(tmp_path) as queue:
        job = queue.new_job(None)
        job.uploads = [
            Upload("0", path, path.name, 1, kind)
            for path, kind in zip(brief_takes[0], ("sound", "log"), strict=True)
        ]
        for cylinders in (None, 4):
            queue.start(job.folder.name, BuildOptions(cylinders=cylinders).model_dump())
            job.future.result()
            versions.append(file_version(job.bank))
        bank = enginebank.open_bank(job.bank)
        assert (job.state, len(calls), bank.author, bank.engine.cylinders_guessed) == ("done", 3, "Us", False)
        assert [set(take.labels) for take in bank.takes] == [set(LABELS)]

        with pytest.raises(EngineBankError, match="has just changed"):
            queue.remove_take(job.bank, 0, versions[0])
        assert job.bank.exists()


def test_labels_go_with_their_sound_and_a_factor_goes_with_the_options_that_it_corrected():
    labels, old = (*LABELS, Label(0, 1, "x2")), Attempt("files", "sound", "4 cylinders")
    assert lasting_labels(labels, old, replace(old, fingerprint="with a log")) == list(labels)
    assert lasting_labels(labels, old, replace(old, speed_options="2 cylinders")) == list(LABELS)
    assert lasting_labels(labels, old, replace(old, sound="another")) == []
