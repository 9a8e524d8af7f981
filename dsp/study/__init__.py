"""The experiment: what Steiner trees gain and lose against the usual trees, as groups grow."""
