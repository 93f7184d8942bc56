import base64
import io
import re
from dataclasses import replace
from html.parser import HTMLParser

import cv2
import numpy as np
import pytest
import soundfile
from scipy import signal

from enginebank.info.facts import sound_seconds
from enginebank.report.page import report_html
from enginebank.report.spectra import HIGHEST_ORDER, order_map
from player.replay import stored_take
from samplebank.acoustics.cabin import Cabin
from samplebank.bank import Proposal, Track
from samplebank.labels import Label
from samplebank.store.writer import save_bank
from takeio.reading import DialPicture
from tests.enginebank.command import run_here
from tests.player.banks import with_cabins
from tests.synthetic.listening import pitch_error_cents
from tests.synthetic.motor import RATE_HZ
from tests.synthetic.stems import with_sound

ODD = '</title></style><script>alert(1)</script><img src="http://elsewhere.example/">'
SIDE = 1000  # of every plot


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html.decode())

    def handle_starttag(self, tag, attributes):
        self.tags.append({"tag": tag, **dict(attributes)})

    def handle_data(self, data):
        self.text += data

    def all(self, key, value):
        return [each for each in self.tags if each.get(key) == value]

    def curve(self, style, number=0):
        """Return a curve's x and y, each from 0 to 1."""
        points = (
            np.array(re.findall(r"[ML](\S+) ([^ML]+)", self.all("class", style)[number]["d"]), float) / SIDE
        )
        return points[:, 0], 1 - points[:, 1]


def embedded(address):
    return base64.b64decode(address.partition("base64,")[2])


@pytest.fixture(scope="module")
def page(bank, tmp_path_factory):
    """The report of a bank with a dial, a cabin with a notch at 1 kHz, and markup in all its texts."""
    jpeg = cv2.imencode(".jpg", np.zeros((384, 384, 3), np.uint8))[1].tobytes()
    take = replace(
        bank.takes[0], dial=DialPicture(jpeg, ((0, 180), (4000, 270), (8000, 360))), warnings=(ODD,)
    )
    notch = signal.lfilter(*signal.iirnotch(1000, 1, RATE_HZ), np.eye(1, 2048, dtype=np.float32))
    cabin = Cabin("<script>", np.float32([notch]), RATE_HZ, 0.9, np.linspace(1, 0, 31))
    folder = tmp_path_factory.mktemp("report")
    found = Proposal(take.track, bank.groups, take.left_out)
    take = replace(take, labels=(Label(2, 5, "x2"), Label(6, 6, "rpm", 3200)), proposal=found)
    odd = replace(bank, name=ODD, author=ODD, licence=ODD, takes=(take,), cabins=(cabin,))
    odd = replace(odd, microphones=(replace(bank.microphones[0], name="exhaust_2"),))
    save_bank(odd, folder / "car.bank")
    assert run_here("info", folder / "car.bank", "--report", folder / "report.html").returncode == 0
    return Page((folder / "report.html").read_bytes())


@pytest.mark.slow
def test_the_page_loads_nothing_from_outside_and_a_banks_text_stays_text(page):
    addresses = [each[key] for each in page.tags for key in ("src", "href") if key in each]
    assert len(addresses) == 9
    assert all(address.startswith("data:") for address in addresses)
    assert (len(page.all("tag", "script")), page.all("tag", "img"), page.text.count(ODD)) == (1, [], 5)


@pytest.mark.slow
def test_the_verdict_comes_first_and_labels_are_drawn_where_they_lie(page, bank):
    assert page.text.index("It has an idle") < page.text.index("Author") < page.text.index("Coverage")
    assert "exhaust_2 (mono)" in page.text
    share = 100 / sound_seconds(bank.takes[0].track)
    assert page.all("title", "x2")[0]["style"].startswith(f"left:{2 * share:.2f}%;width:{3 * share:.2f}%")
    assert page.all("title", "rpm 3200")[0]["style"].startswith(f"left:{6 * share:.2f}%;bottom:4")


@pytest.mark.slow
def test_the_dial_has_its_marks_where_they_were_found(page):
    marks = page.all("tag", "line")
    angles = [np.degrees(np.arctan2(float(mark["y2"]), float(mark["x2"]))) % 360 for mark in marks]
    assert np.cos(np.radians(np.subtract(angles, (180, 270, 360)))) == pytest.approx([1, 1, 1], abs=1e-4)
    assert "040008000" in page.text


@pytest.mark.slow
def test_the_track_the_reading_and_the_groups_lie_on_the_spectrogram(page, bank, simulation):
    length_s = len(simulation.recorded()) / RATE_HZ
    (x, y), (read_x, read_y) = page.curve("track"), page.curve("reading")
    true_rpm = simulation.drive.rpm_at(simulation.video_time(x * length_s))
    top_rpm = np.median(true_rpm / y)
    assert np.percentile(np.abs(y * top_rpm / true_rpm - 1), 95) < 0.01
    shown = simulation.shown(simulation.video_time(read_x * length_s))
    assert np.percentile(np.abs(read_y * top_rpm / shown - 1), 95) < 0.01

    jpeg = embedded(page.all("tag", "image")[1]["href"])
    picture = cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_GRAYSCALE)[::-1]
    under = [
        picture[(y * ratio * picture.shape[0]).astype(int), (x * (picture.shape[1] - 1)).astype(int)].mean()
        for ratio in (0.9, 1, 1.1)
    ]
    assert under[1] > 1.3 * max(under[0], under[2])
    start, end = re.match(r"M(\d+) 0H(\d+)", page.all("class", "span accelerate")[0]["d"]).groups()
    pull = next(group for group in bank.groups if group.kind == "accelerate")
    assert np.array([start, end], int) / SIDE * length_s == pytest.approx(
        [pull.start_s, pull.end_s], abs=0.05
    )


@pytest.mark.slow
def test_the_original_is_the_recording_and_the_replay_is_in_tune_with_it(page, simulation):
    original, replay = (
        soundfile.read(io.BytesIO(embedded(each["src"])))[0] for each in page.all("tag", "audio")
    )
    recorded = simulation.recorded()
    start = signal.correlate(recorded, original, "valid").argmax()
    assert np.corrcoef(recorded[start : start + len(original)], original)[0, 1] > 0.98
    assert len(replay) == len(original) > 12 * RATE_HZ
    assert not np.allclose(replay, original, atol=0.02)
    assert replay.std() == pytest.approx(original.std(), rel=0.1)
    rpm = simulation.drive.rpm_at(simulation.video_time((start + np.arange(len(replay))) / RATE_HZ))
    assert np.median(np.abs(pitch_error_cents(replay, np.cumsum(rpm) / 120 / RATE_HZ))) < 6


@pytest.mark.slow
def test_the_cabins_notch_and_coherence_are_drawn_at_their_frequency(page):
    x, y = page.curve("first", -1)
    assert 20 * 1000 ** x[y.argmin()] == pytest.approx(1000, rel=0.06)
    x, y = page.curve("second")
    assert np.interp(np.log(630 / 20) / np.log(1000), x, y) / y[0] == pytest.approx(0.5, abs=0.01)


@pytest.mark.slow
def test_the_mean_spectra_of_the_original_and_its_replay_agree(page):
    original_db, replay_db = (63 * page.curve(style)[1] - 60 for style in ("first", "replay"))
    assert original_db.max() == pytest.approx(0, abs=0.1)
    assert np.median(np.abs(replay_db - original_db)) < 1.5


@pytest.mark.slow
def test_the_order_map_under_load_is_brighter_than_that_off_load(page):
    jpegs = (np.frombuffer(embedded(each["href"]), np.uint8) for each in page.all("tag", "image")[-2:])
    on, off = (cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE).mean() for jpeg in jpegs)
    assert page.text.index("Under load") < page.text.index("Light load")
    assert on > 1.1 * off


def test_the_order_map_of_a_four_has_its_lines_at_the_even_orders(bank):
    levels = order_map(bank, bank.cycle_load > 0.5)
    orders, mean = np.linspace(0, HIGHEST_ORDER, levels.shape[1]), np.nanmean(levels, axis=0)
    assert min(abs(orders[mean.argmax()] - even) for even in (2, 4, 6)) < 0.05
    assert (np.interp([2, 4, 6], orders, mean) > np.interp([2.25, 4.25, 6.25], orders, mean) + 15).all()
    assert np.isnan(order_map(bank, bank.cycle_rpm < 2000)[-80:]).all()


def with_times(bank, spread_s, track):
    cycles = bank.cycles[100:140].copy()
    cycles["time_s"] = np.random.default_rng(0).uniform(-spread_s, spread_s, len(cycles))
    return replace(bank, cycles=cycles, takes=(replace(bank.takes[0], track=track, shown_rpm=None),))


ODD_BANKS = {
    "one cycle": lambda bank: replace(with_cabins(bank), cycles=bank.cycles[:1]),
    "silent, in stereo, at 8 kHz": lambda bank: with_sound(
        bank, cycles=bank.cycles[:20], rate_hz=8000, samples=np.zeros((len(bank.samples), 2), np.int16)
    ),
    "a take without cycles": lambda bank: replace(bank, cycles=bank.cycles[:2], takes=bank.takes * 2),
    "many takes": lambda bank: replace(bank, cycles=bank.cycles[:2], takes=bank.takes * 5000),
    "times far apart": lambda bank: with_times(bank, 9e11, Track(9e11, np.full(9, 900.0))),
    "times all at once": lambda bank: with_times(bank, 0, Track(1e-300, np.zeros(0))),
}


@pytest.mark.slow
@pytest.mark.parametrize("odd", ODD_BANKS)
def test_a_strangers_bank_gets_a_report_of_a_sane_size(bank, odd):
    html = report_html(ODD_BANKS[odd](bank))
    assert len(html) < 3_000_000
    assert "What to record next" in Page(html).text


def test_the_original_has_no_holes_between_cycles_that_lie_a_little_apart(bank):
    take = stored_take(bank, 0)
    kept = np.flatnonzero(np.diff(take.shift) == 0)
    assert (
        np.ceil(take.first + bank.cycles["length"][np.argsort(bank.cycles["time_s"])]) + 1
        < np.roll(take.first, -1)
    )[kept].any()
    assert np.array_equal(take.stop[kept], take.first[kept + 1])
