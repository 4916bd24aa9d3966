"""The `bmsblocks` command. `main` lists the commands, and each has its file in `commands/`."""
