"""Blocks, diagrams, scheduling and execution. Knows nothing about batteries."""
