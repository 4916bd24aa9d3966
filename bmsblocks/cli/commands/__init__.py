"""One command a file, with its options and its printing.

`main` imports all of them. So that `--help` is instant, each imports what is numerical inside its functions.
"""
