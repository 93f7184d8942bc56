"""What a driving simulator adds to an engine: road and wind, one-shots, other cars, and loudspeakers."""
