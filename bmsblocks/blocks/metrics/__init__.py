"""Blocks that score an estimate."""
