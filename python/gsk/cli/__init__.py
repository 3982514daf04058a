"""The `gsk` command."""
