"""Lining the recorder up with a video or a log."""

from samplebank.labelling.sync.by_orders import sync_by_orders
from samplebank.labelling.sync.by_sound import sync_by_sound
from samplebank.labelling.sync.clocks import Sync

__all__ = ["Sync", "sync_by_orders", "sync_by_sound"]
