"""The files and the changes to a bank that lie behind `enginebank cabin`."""
