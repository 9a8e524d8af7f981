"""The ways to build a tree: FasterDSP, its baselines and the exact MIP. `table` lists them by name."""
