"""What the methods of `transplant_gain.Model` do: read queries, and give frames, plots and a display."""
