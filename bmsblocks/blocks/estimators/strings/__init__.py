"""One filter over a series string."""
