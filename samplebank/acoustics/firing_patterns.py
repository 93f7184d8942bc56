"""The firing patterns of common engines, and the side of the exhaust that each firing goes into."""

from dataclasses import dataclass

from samplebank.bank import Engine


@dataclass(frozen=True)
class FiringPattern:
    name: str
    firing_deg: tuple[float, ...]
    sides: tuple[int, ...]  # of the exhaust, 1 or -1 for each firing
    rarity: float  # a prior: the error of its fit is multiplied by this


def even_firing(
    count: int, sides: tuple[int, ...] = (1,), name: str = "even", rarity: float = 1
) -> FiringPattern:
    return FiringPattern(name, tuple(720 * n / count for n in range(count)), (sides * count)[:count], rarity)


def _uneven(name: str, gaps_deg: tuple[int, int], count: int, rarity: float) -> FiringPattern:
    firing_deg = tuple(float(sum((gaps_deg * count)[:n])) for n in range(count))
    return FiringPattern(name, firing_deg, (1, -1) * (count // 2), rarity)


KNOWN_PATTERNS = (  # the rarer a layout is among real engines, the better it must fit
    *(even_firing(count) for count in (1, 2, 3, 4, 5)),
    *(even_firing(count, (1, -1)) for count in (6, 10, 12)),
    even_firing(4, (1, 1, -1, -1), "even with unequal headers", 1.7),
    even_firing(8, (1, -1, 1, -1, -1, 1, -1, 1), "even cross-plane"),
    even_firing(8, (1, -1), "even flat-plane", 1.2),
    *(_uneven(f"uneven {gap}/{720 - gap}", (gap, 720 - gap), 2, 1.3) for gap in (180, 270, 300, 315)),
    FiringPattern("uneven cross-plane", (0, 270, 450, 540), (1, 1, 1, 1), 1.8),
    _uneven("uneven 90/150", (90, 150), 6, 1.8),
    _uneven("uneven 54/90", (54, 90), 10, 1.8),
)


def exhaust_sides(engine: Engine) -> tuple[int, ...]:
    """Return 1 or -1 for each firing. All are 1 where the cylinders share one manifold."""
    for pattern in KNOWN_PATTERNS:
        if engine.strokes == 4 and (pattern.name, pattern.firing_deg) == (engine.firing, engine.firing_deg):
            return pattern.sides
    return (1,) * len(engine.firing_deg)
