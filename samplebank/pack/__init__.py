"""A bank made ready to play: its layers of load, each as a steady part and a noise."""
