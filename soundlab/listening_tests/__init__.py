"""The design, the stimuli and the statistics of blind listening tests."""
