"""A headless node: its configuration, the daemon and the link check."""
