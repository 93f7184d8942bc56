"""The pack file: all that the real-time player needs of a bank. docs/pack-format.md specifies it."""
