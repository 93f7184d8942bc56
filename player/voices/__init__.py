"""The ways to play recorded cycles. The fourth voice is `player.model`."""
