"""The three voices that play recorded cycles. The fourth voice is in `player.model`."""
