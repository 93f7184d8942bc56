"""The pipeline from a take's files to a bank. `build.py` lists its stages in order."""
