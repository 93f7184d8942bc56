"""Time alignment: the delay and the clock drift between a recorder and a video or a log."""
