"""From spells to an index and grids."""
