"""Cell parameters, their model equations, and fitting them to logs."""
