"""The command `enginebank cabin`: reading, measuring and writing cabins, and changing those of a bank."""
