"""What a voice's sound goes through: the exhaust, the cabin and the limiter."""
