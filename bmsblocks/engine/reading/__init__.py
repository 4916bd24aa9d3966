"""Step 1: from YAML to a flat list of blocks, with params, swaps and subsystems written out."""
