"""Training. All that needs torch is in this file, so that only one process of the tests imports it."""

import shutil
import signal as signals
from dataclasses import asdict, replace

import numpy as np
import pytest
import soundfile
import torch
from scipy import signal, special

import enginebank
from enginebank.model_fit.job import FitOptions, fit_bank
from enginebank.model_fit.synthetic_cycles import fill_holes
from player import Player
from player.model.network import HISTORY, LAG, control_features
from player.model.noise_bands import NoiseBands
from player.model.training.batches import BatchSampler, firing_shifts
from player.model.training.dataset import CHUNK_FRAMES, HOP, LEAD_FRAMES, make_dataset
from player.model.training.differentiable_synthesis import resonator_gains, run_network, synthesise
from player.model.training.losses import distances
from player.model.training.pipe_search import assign_pipes, find_missing_pipe
from player.model.training.trainer import Trainer
from player.model.voice import ModelVoice
from samplebank.acoustics.exhaust_fit import fit_exhaust
from samplebank.acoustics.karplus_strong import RATE_HZ, Resonator
from samplebank.model_weights import Checkpoint
from samplebank.store.update import change_bank
from samplebank.store.writer import save_bank
from takeio.errors import FileError
from tests.enginebank.command import run_here
from tests.enginebank.manual import run_examples
from tests.player.banks import repeated, with_model
from tests.synthetic.driving import course
from tests.synthetic.listening import bands_off_db, orders_off_db, pitch_error_cents
from tests.synthetic.motor import FOUR, V8, engine_sound
from tests.synthetic.stems import with_sound

pytestmark = pytest.mark.slow

CPU = torch.device("cpu")
PIPES = [Resonator(0.3, 1, 4), Resonator(2.437, -0.6, 12), Resonator(5.99, -1, 40)]


@pytest.fixture
def small_batches(monkeypatch):
    """For the tests that start a trainer, but do not judge how well it learns."""
    monkeypatch.setattr("player.model.training.trainer._BATCH", 2)
    monkeypatch.setattr("player.model.training.trainer._WIDE_BATCH", 4)
    monkeypatch.setattr("player.model.training.batches._NOISE_S", 2)


def tensors(pipes):
    return [
        torch.tensor(each, dtype=torch.float64, requires_grad=True)
        for each in np.transpose([list(asdict(pipe).values()) for pipe in pipes])
    ]


def recursed(pipe, sound):
    """Sample by sample. A trip has `dulling` means of two samples, each of which takes half a sample."""
    (delay, alpha, beta), means = pipe.loop, round(pipe.dulling)
    echo = np.convolve([alpha, beta], special.comb(means, np.arange(means + 1)) / 2**means)
    return signal.lfilter([1], np.r_[1, np.zeros(delay - means // 2 - 1), -echo], sound)


def through(sound, *settings):
    return torch.fft.irfft(torch.fft.rfft(torch.tensor(sound)) * resonator_gains(*settings, len(sound)))


def test_the_differentiable_resonator_is_the_recursive_one():
    sound = np.pad(np.random.default_rng(0).standard_normal(2000), (0, 62_000))
    for pipe, ours in zip(PIPES, through(sound, *tensors(PIPES)).detach().numpy(), strict=True):
        assert np.abs(ours - recursed(pipe, sound)).max() < 1e-7
        assert np.abs(ours - sound).max() > 0.5


def test_its_gradients_are_those_of_the_recursion():
    pipe, step = PIPES[1], 1e-6
    sound, weights = np.pad(np.random.default_rng(1).standard_normal((2, 2000)), ((0, 0), (0, 6000)))
    (through(sound, *(settings := tensors([pipe]))) @ torch.tensor(weights)).backward()
    for name, setting in zip(("length_m", "amount"), settings, strict=False):
        up, down = (
            recursed(replace(pipe, **{name: getattr(pipe, name) + each}), sound) for each in (step, -step)
        )
        assert setting.grad.item() == pytest.approx((up - down) @ weights / (2 * step), rel=1e-4)
    assert torch.autograd.gradcheck(
        lambda *each: resonator_gains(*each, 32), tensors([pipe, Resonator(1.234, 0.9, 7.5)])
    )


@pytest.fixture(scope="module")
def dataset(bank):
    return make_dataset(bank)


@pytest.fixture(scope="module")
def sampler(bank, dataset):
    return BatchSampler(dataset, with_model(bank).model.weights, CPU)


def test_numpy_plays_what_torch_trains(bank, sampler):
    stereo = with_sound(
        bank,
        samples=bank.samples[:] * np.int16([1, 1]),
        engine=replace(bank.engine, firing="even with unequal headers"),
    )
    stereo = with_model(stereo)
    stereo.model.weights["body"][1] += np.sin(np.arange(160) / 5)
    time_s = np.arange(400 * HOP) / RATE_HZ
    moving = np.clip(time_s - 0.8, 0, 1.6)  # still at both ends: the one warms up, the other wraps round
    rpm, load = 3000 + 2200 * np.sin(3 * moving), 0.5 - 0.5 * np.cos(7 * moving)
    voice = ModelVoice(stereo, RATE_HZ, 3)
    ours = np.hstack(
        [voice.render(rpm[at : at + 777], load[at : at + 777]) for at in range(0, len(rpm), 777)]
    )

    controls = np.pad(np.c_[np.log(rpm), load][::HOP], ((HISTORY + LAG + 1, 0), (0, 0)), "edge")[:-LAG]
    features = torch.tensor(control_features(controls)).expand(2, -1, -1)
    phase = torch.tensor(np.r_[0, np.cumsum(rpm[:-1])] / 120 / RATE_HZ % 1).float().expand(2, -1)
    bands = torch.tensor(NoiseBands(RATE_HZ, 3).take(len(rpm))).unflatten(1, (-1, HOP)).transpose(0, 1)
    batch = replace(
        sampler.validation_batch(),
        features=features,
        inputs=features,
        phase=phase,
        bands=bands,
        channel=torch.arange(2),
    )
    weights = {name: torch.tensor(values) for name, values in stereo.model.weights.items()}
    theirs = synthesise(weights, run_network(weights, batch)[0], batch)[0].numpy()
    ours, theirs = ours[:, 90 * HOP :], theirs[:, (90 - LEAD_FRAMES) * HOP :]
    assert (np.abs(ours - theirs).max(axis=1) < 0.005 * np.abs(theirs).max(axis=1)).all()


def test_the_dataset_has_the_crank_and_the_firings_where_they_were(simulation, bank, dataset):
    frames = np.flatnonzero(dataset.usable)[::20]
    turns = np.diff(dataset.phase)[frames * HOP] * 120 * RATE_HZ
    assert np.median(np.abs(turns / np.exp(dataset.features[frames, 0]) - 1)) < 0.003
    firing_deg, moved = np.array(bank.engine.firing_deg), replace(dataset, phase=dataset.phase + 0.1)
    shift = np.subtract(*(firing_shifts(each, firing_deg, np.ones((2, 4))) for each in (moved, dataset)))
    assert np.median(shift[frames] % 0.25) == pytest.approx(0.1, abs=0.005)


def test_a_long_bank_is_cut_down_and_keeps_its_speeds(bank):
    long = make_dataset(repeated(bank, 30))
    assert 300 < len(long.phase) / RATE_HZ < 325
    assert np.exp(long.features[:, 0].max()) == pytest.approx(bank.rpm_range[1], rel=0.01)


def test_the_validation_chunks_are_never_trained_on(dataset, sampler):
    spoilt = replace(dataset, sound=dataset.sound.copy())
    for first in dataset.validation_starts:
        spoilt.sound[:, first * HOP : (first + CHUNK_FRAMES) * HOP] = 1000
    sampler = BatchSampler(spoilt, {"firing_deg": np.zeros(1), "sides": np.ones((2, 1))}, CPU)
    training, validation = sampler.training_batch(60, np.random.default_rng(0)), sampler.validation_batch()
    assert (training.sound * training.mask).max() < 1 < training.sound.max()
    assert (validation.sound * validation.mask).mean() > 900


def test_the_losses_are_zero_for_the_recording_and_grow_with_the_error(sampler):
    batch = sampler.validation_batch()
    same, near, far = (distances(gain * batch.sound.expand(2, -1, -1), batch)[0] for gain in (1, 1.2, 2))
    assert same.tolist() == [0, 0]
    assert (far > 3 * near).all()
    sound = batch.sound.numpy()[0]
    sharp = torch.tensor(np.interp(np.arange(len(sound)) * 1.04, np.arange(len(sound)), sound, right=0))
    assert distances(sharp.float().expand(2, 1, -1), batch)[0][1] > 2 * near[1]  # out of tune


def test_a_brief_fit_comes_near_the_engine_and_beyond_the_take(bank, tmp_path):
    low = replace(
        bank,
        cycles=bank.cycles[bank.cycle_rpm < 4300],
        groups=tuple(replace(group, high_rpm=min(group.high_rpm, 4300)) for group in bank.groups),
    )
    save_bank(replace(low, exhaust=fit_exhaust(bank)), path := tmp_path / "car.bank")
    done = run_here("fit", path, "--steps", 20, "--fill", "--up-to", 6000)
    assert (done.returncode, done.stderr) == (0, "")
    fitted, drive = enginebank.open_bank(path), course(2000, (2, 4200), (2, 6000), waver=0)
    assert fitted.model.loss < 0.9 * fitted.model.first_loss
    assert fitted.model.exhaust.pipe.length_m == pytest.approx(FOUR.pipes_m[0], abs=0.08)

    real = engine_sound(FOUR, drive, seed=1)
    time_s = np.arange(len(real)) / 48_000
    cycles = drive.cycles_at(time_s)

    def played(bank, voice):
        return Player(bank, voice=voice).render(len(real), rpm=drive.rpm_at(time_s), load=1)[:, 0]

    def error_at_the_top(sound):
        below, above = np.split(orders_off_db(sound, real, cycles), [int(drive.cycles_at(2.3))])
        return np.abs(above - np.median(below)).mean()

    model = played(fitted, "model")
    assert np.percentile(np.abs(pitch_error_cents(model, cycles)), 95) < 10
    assert np.std(bands_off_db(model, real, 48_000)) < 3
    assert error_at_the_top(played(fitted, "cycles")) < 0.7 * error_at_the_top(played(low, "cycles"))


@pytest.mark.usefixtures("small_batches")
def test_a_fit_that_is_stopped_resumes_to_the_same_model(bank, dataset, tmp_path, monkeypatch):
    save_bank(earlier := fill_holes(with_model(bank, seed=1), 6600), path := tmp_path / "car.bank")
    straight, step = Trainer.from_scratch(dataset, 4), Trainer.step
    first = straight.checkpoint().model.weights
    for _ in range(4):
        straight.step()

    def interrupted(trainer):
        step(trainer)
        if trainer.done == 2:
            signals.raise_signal(signals.SIGTERM)

    monkeypatch.setattr(Trainer, "step", interrupted)
    done = run_here("fit", path, "--steps", 4, "--fill")
    assert done.returncode == 130
    assert "step 2 of 4" in done.stderr
    assert done.stderr.endswith("--fill\n")
    assert enginebank.open_bank(path).model.loss == earlier.model.loss  # the old one plays until then
    assert "stopped at step 2 of 4" in run_here("info", path).stdout
    assert "add --force to start again" in run_here("fit", path, "--steps", 9).stderr
    assert run_here("fit", path).returncode == 0
    resumed, wanted = enginebank.open_bank(path), straight.checkpoint().model
    assert (resumed.training, resumed.model.steps) == (None, 4)
    assert resumed.model.loss == pytest.approx(wanted.loss, rel=1e-5)
    unmoved = {name for name, values in wanted.weights.items() if np.array_equal(values, first[name])}
    assert unmoved == {"firing_deg", "cylinders", "sides", "lowest", "highest", "mean", "deviation"}
    assert resumed.rpm_range == pytest.approx(earlier.rpm_range, rel=0.001)  # filled again, by the new one
    assert not np.array_equal(resumed.samples[-999:], earlier.samples[-999:])
    assert "has its model already" in run_here("fit", path).stdout


@pytest.mark.usefixtures("small_batches")
def test_a_bank_that_gains_a_take_meanwhile_is_left_as_it_is(bank, tmp_path):
    save_bank(bank, path := tmp_path / "car.bank")

    def meddle(step, share):
        if (step, share) == ("Training the model", 0):
            change_bank(path, lambda old: repeated(old, 2))

    with pytest.raises(FileError, match="changed while"):
        fit_bank(path, FitOptions(steps=1), meddle)
    assert len(enginebank.open_bank(path).takes) == 2


@pytest.mark.parametrize("share", [0.03, 0])
@pytest.mark.usefixtures("small_batches")
def test_each_channel_keeps_its_level(bank, share):
    uneven = with_sound(bank, samples=np.rint(bank.samples[:] * [share, 1]).astype(np.int16))
    model = Trainer.from_scratch(make_dataset(uneven), 1).checkpoint().model
    ours, theirs = (
        Player(replace(uneven, model=model), voice=voice).render(24_000, rpm=3000, load=1).std(axis=0)
        for voice in ("model", "cycles")
    )
    assert ours == pytest.approx(theirs, rel=0.4, abs=1e-5)


@pytest.mark.usefixtures("small_batches")
def test_a_stopped_training_resumes_after_a_stereo_take_is_added(bank, dataset, tmp_path, logged_takes):
    (trainer := Trainer.from_scratch(dataset, 2)).step()
    save_bank(replace(bank, training=trainer.checkpoint()), path := tmp_path / "car.bank")
    sound, rate_hz = soundfile.read(logged_takes[0][0])
    soundfile.write(stereo := tmp_path / "stereo.wav", np.c_[sound, 0.7 * np.roll(sound, 20)], rate_hz)
    assert enginebank.build([stereo, logged_takes[0][1]], path, add=True).training.model.steps == 1
    assert run_here("fit", path).returncode == 0
    model = enginebank.open_bank(path).model
    assert (model.steps, len(model.weights["body"])) == (2, 2)


@pytest.mark.usefixtures("small_batches")
def test_a_training_that_diverges_is_not_saved(bank, tmp_path):
    save_bank(
        replace(bank, training=Checkpoint(with_model(bank).model.louder(1e30), 9, {}, {})),
        path := tmp_path / "a.bank",
    )
    before, done = path.read_bytes(), run_here("fit", path)
    assert (done.returncode, "a.bank: the training has diverged" in done.stderr) == (2, True)
    assert path.read_bytes() == before


def test_pipes_that_are_misplaced_or_missed_are_found(bank, sampler):
    twin = with_model(replace(bank, engine=replace(bank.engine, firing="even with unequal headers")))
    weights = {name: torch.tensor(values) for name, values in twin.model.weights.items()}
    weights["pipe_m"], weights["pipe_amount"] = torch.tensor([3.3, 2.7, 1.3]), torch.tensor([-0.6, -0.6, 0])
    batch = sampler.training_batch(10, np.random.default_rng(0))
    other_noise = replace(batch, bands=batch.bands.roll(1, 1))
    batch = replace(batch, sound=synthesise(weights, run_network(weights, batch)[0], other_noise)[0][0])

    weights["pipe_m"], weights["pipe_amount"] = torch.tensor([1.3, 1.8, 3.3]), torch.tensor([0, 0, -0.6])
    assign_pipes(weights, batch)
    assert weights["pipe_m"][0].item() == pytest.approx(3.3)
    find_missing_pipe(weights, batch)
    assert weights["pipe_m"][1].item() == pytest.approx(2.7, abs=0.03)
    assert weights["pipe_amount"][1] < 0


@pytest.mark.usefixtures("small_batches")
def test_batches_start_each_cycle_at_the_first_firing_of_the_louder_side(dataset):
    """The V8's pattern is laid over the dataset's own crank, three firings on."""
    degrees, sides = np.transpose(V8.firings)
    since = (dataset.phase[:, None] - (degrees + 270) / 720) % 1
    bursts = np.exp(-60 * since) @ np.where(sides == 0, 1, 0.5)
    heard = replace(dataset, sound=(bursts * np.random.default_rng(0).standard_normal(len(bursts)))[None])
    pattern = {"firing_deg": degrees, "sides": np.array([sides == 0, sides == 1], float)}
    shifts = firing_shifts(heard, **pattern)
    assert 720 * np.median(shifts[dataset.usable]) == pytest.approx(270, abs=15)
    phase = BatchSampler(heard, pattern, CPU).validation_batch().phase[0, LEAD_FRAMES * HOP].item()
    assert 720 * ((dataset.phase[HOP * dataset.validation_starts[0]] - phase) % 1) == pytest.approx(
        270, abs=15
    )


def test_a_bank_that_is_too_short_is_refused(bank, tmp_path):
    save_bank(replace(bank, cycles=bank.cycles[:20]), path := tmp_path / "car.bank")
    assert "car.bank: it has 2." in run_here("fit", path).stderr


@pytest.mark.usefixtures("small_batches")
def test_the_manuals_example(tmp_path, monkeypatch, bank_file):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("enginebank.model_fit.job.DEFAULT_STEPS", 1)
    shutil.copy(bank_file, "car.bank")
    (tmp_path / "drive.csv").write_text("time_s,rpm,load\n0,6000,1\n1,6500,1\n")
    said = run_examples("model.md", {})
    fitted, page = enginebank.open_bank("car.bank"), (tmp_path / "report.html").read_text("utf-8")
    assert fitted.rpm_range[1] == pytest.approx(6500, rel=0.005)
    assert all(part in page for part in ("Pulse shapes", "Cylinder balance", "synthetic cycles at full load"))
    assert f"{fitted.model.exhaust.pipe.length_m:.2f} m</td>" in page
    assert "Wrote out.wav" in said
    assert "Wrote report.html" in said
