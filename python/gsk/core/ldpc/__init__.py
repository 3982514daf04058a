"""Syndrome codes and their decoder."""
