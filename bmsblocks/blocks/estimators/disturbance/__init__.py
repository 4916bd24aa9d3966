"""Estimating a current that is not measured."""
