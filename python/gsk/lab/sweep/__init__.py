"""Monte Carlo sweeps of the real protocol at symbol level."""
