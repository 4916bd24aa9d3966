"""Block-diagram co-simulation for battery state estimation."""

__version__ = "0.1.0"
