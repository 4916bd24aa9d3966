"""Step 2: from that list to a `Plan`, in which every block is set up, wired and ordered."""
