"""A random generator that gives the same numbers in Python and in C."""

_WORD = 0xFFFFFFFF  # keeps 32 bits


class Xorshift32:
    """Marsaglia's 32-bit xorshift generator, which is small enough to write alike in any language."""

    def __init__(self, seed: int) -> None:
        # The constants spread neighbouring seeds apart. A state of 0 would stay 0 for ever.
        self._state = (seed * 0x9E3779B1 + 0x7F4A7C15) & _WORD or 1

    def roll(self) -> int:
        state = self._state
        state ^= (state << 13) & _WORD
        state ^= state >> 17
        state ^= (state << 5) & _WORD
        self._state = state
        return state
