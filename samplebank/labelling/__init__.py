"""From sound and a reading to labelled cycles: sync, track, groups, cycles, in that order."""
