"""Plots. They need no display, and look the same whatever the user's Matplotlib settings are."""
