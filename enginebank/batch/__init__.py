"""Many cars: a folder of takes for each, to a folder of banks."""
