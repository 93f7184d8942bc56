"""Training the pulse-train model on a bank, and filling the bank's holes from it."""
