"""A blind listening test: its sounds, its page, its answers and their summary."""
