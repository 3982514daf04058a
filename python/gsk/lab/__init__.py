"""Simulation, replay, sweeps, the audit and plots."""
