"""Blocks that command a current."""
