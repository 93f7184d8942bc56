"""Skoczylas's sorted index, which looks groups up by kind and RPM."""

from collections.abc import Iterable
from heapq import merge
from operator import attrgetter

from sortedcontainers import SortedKeyList

from samplebank.bank import KINDS, Group, Kind

_LOWEST = attrgetter("low_rpm")


class GroupIndex:
    """A bucket for each kind of group, sorted by its groups' lowest RPM."""

    def __init__(self, groups: Iterable[Group]) -> None:
        self._buckets = {kind: SortedKeyList(key=_LOWEST) for kind in KINDS}
        for group in groups:
            self._buckets[group.kind].add(group)

    def touching(self, kind: Kind, low_rpm: float, high_rpm: float) -> list[Group]:
        """Return the groups that pass through some part of a range, in the order of their lowest RPM."""
        candidates = self._buckets[kind].irange_key(None, high_rpm)
        return [group for group in candidates if group.high_rpm >= low_rpm]

    def gaps(self, low_rpm: float, high_rpm: float) -> list[tuple[float, float]]:
        """Return the parts of a range that no group passes through."""
        gaps, reached = [], low_rpm
        for group in merge(*(self.touching(kind, low_rpm, high_rpm) for kind in KINDS), key=_LOWEST):
            if group.low_rpm > reached:
                gaps.append((reached, group.low_rpm))
            reached = max(reached, group.high_rpm)
        return [*gaps, (reached, high_rpm)] if reached < high_rpm else gaps
