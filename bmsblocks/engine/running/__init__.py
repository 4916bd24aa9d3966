"""Step 3: from a `Plan` to recorded signals and metrics."""
