"""Both states' hazards on grids, given the index."""
