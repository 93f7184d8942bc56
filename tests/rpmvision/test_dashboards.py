from dataclasses import replace

import pytest

from tests.rpmvision.truth import assert_true_to_the_needle, film, read
from tests.synthetic.kinds import KINDS

# One video tests two kinds where they are independent: a way of filming, and a design of dial.
DIAL_FOR = {
    "an arm crosses": "×10",
    "a spoke crosses": "zero at the top",
    "exposure jumps": "anticlockwise",
    "knocked": "squeezed end",
    "picked up": "×1",
    "aimed late": "×100 in twenties, no legend",
    "through the wheel": "squeezed start",
    "mostly idle": "dark on light, ×100",
    "under a bright windscreen": "light on dark",
}
# What happens in these takes is brief, so they keep their full frame rate.
FULL_RATE = ("an arm crosses", "a spoke crosses", "picked up")
ALONE = [(kind, kind) for kind in KINDS if kind not in (*DIAL_FOR, *DIAL_FOR.values())]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "dial"), [*DIAL_FOR.items(), *ALONE])
def test_a_dashboard_is_read_without_marks(tmp_path, kind, dial):
    take = replace(KINDS[kind], gauge=KINDS[dial].gauge)
    options = {"fps": take.phone.fps} if kind in FULL_RATE else {}
    assert_true_to_the_needle(read(film(take, tmp_path / "a.mp4", **options)), take)
