import json

import numpy as np
import pytest
import soundfile

from benchmarks.recordings import COLUMNS, main
from tests.synthetic.motor import RATE_HZ


@pytest.mark.slow
def test_a_folder_of_takes_is_scored_against_its_labels(tmp_path, capsys, simulation):
    samples = simulation.recorded()
    samples[9 * RATE_HZ : 11 * RATE_HZ] = 0
    soundfile.write(tmp_path / "engine.wav", samples, RATE_HZ)
    soundfile.write(tmp_path / "hiss.wav", np.random.default_rng(0).normal(0, 0.1, 3 * RATE_HZ), RATE_HZ)
    simulation.write_log(tmp_path / "obd.csv", step_s=0.05)
    marks = [[2, 850], [5.75, 3425], [7, 2350], [10, 3700]]  # the third is an octave low, the last in the gap
    known = {"running_s": [1.3, 14.2], "marks": marks, "idle_rpm": 800, "idle_s": [2.25, 4.25]}
    labels = {"engine.wav": {"with": ["obd.csv"], **known}, "hiss.wav": {"cylinders": 4}}
    (tmp_path / "labels.json").write_text(json.dumps(labels))
    main(tmp_path)
    engine, hiss = (line.split("|")[2:-1] for line in capsys.readouterr().out.splitlines()[3:5])
    figures = dict(zip(COLUMNS, (float(cell.strip() or "nan") for cell in engine), strict=True))
    assert figures["Kept, %"] == pytest.approx(84, abs=2)
    assert (figures["Loudest kept, %"], figures["Marks missed"]) == (100, 2)
    assert 2 < figures["Replay, dB"] < 4  # a sixth of it is missing
    assert figures["Idle off, %"] == pytest.approx(6.25, abs=0.5)
    assert figures["Idle as a pull, %"] == pytest.approx(50, abs=5)
    assert np.isnan(figures["Top off, %"])
    assert figures["Pedal's dip, dB"] < 1
    assert "no running engine" in hiss[0]
