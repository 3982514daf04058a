"""Bursts, timing, estimation, and the models of channel and radio."""
