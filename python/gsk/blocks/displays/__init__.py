"""Blocks that show a run: in a terminal, or in a window."""
