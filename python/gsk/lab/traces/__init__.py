"""Measured channel traces."""
