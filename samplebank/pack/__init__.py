"""Preparing a bank for playback: a layer for each load, split into a synchronous average and a residual."""
