"""Work that takes many runs of a diagram."""
