"""From channel estimates to samples that can be quantised."""
