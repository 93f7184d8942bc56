"""Measuring the impulse responses of loudspeakers, and designing filters that equalise them."""
