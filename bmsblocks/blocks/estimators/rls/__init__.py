"""Recursive least squares for a cell's circuit."""
