"""Training the pulse-train model with PyTorch. Nothing that plays sound imports this folder."""
