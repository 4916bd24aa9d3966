"""`python -m bmsblocks`."""

from bmsblocks.cli.main import main

main()
