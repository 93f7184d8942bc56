"""What a bank holds and what is missing from it, as text for people and as JSON for programs."""
