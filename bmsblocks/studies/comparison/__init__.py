"""Several estimators on one plant with the same noise, under one stress after another."""
