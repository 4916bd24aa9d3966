"""`run --cases`: one diagram, run once for each row of a table."""
