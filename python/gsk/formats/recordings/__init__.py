"""A node's samples and estimates on disk. Both hold what its keys are made from."""
