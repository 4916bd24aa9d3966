"""Kalman filters for the SOC of one cell."""
