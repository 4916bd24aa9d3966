"""The public classes and functions, which `bmsblocks` itself exports."""
