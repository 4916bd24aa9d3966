"""Step 3: from a `Plan` to the source of its tick loop and, where that saves time, to machine code."""
