"""The `bmsblocks` command. `main` declares it; the other modules do the work, and are imported only when needed."""
