"""Playing a bank live, from the telemetry that a racing game sends over UDP."""
