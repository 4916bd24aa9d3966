"""Generic blocks, which take their unit and size from their wires."""
