"""Following a racing game by the telemetry that it sends over UDP."""
