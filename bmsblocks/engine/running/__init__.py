"""Step 4: from a `Plan` and its tick loop to recorded signals and metrics."""
