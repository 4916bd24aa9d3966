"""Blocks that estimate the state of a cell."""
