"""Batch builds: from a folder of takes for each car to a folder of banks."""
