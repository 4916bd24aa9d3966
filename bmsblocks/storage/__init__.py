"""How a run is stored: its folder, and the files that grow in it while it runs."""
