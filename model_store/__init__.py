"""What a model is: its encoding, grids, answers and file format. Not public."""
