"""Turns the tick loop and the blocks' kernels into machine code, for runs that are long enough to repay it."""
