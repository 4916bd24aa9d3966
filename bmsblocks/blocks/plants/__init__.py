"""Blocks that stand for the cell."""
