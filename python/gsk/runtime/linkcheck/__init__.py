"""The link check: the nodes disclose their estimates to each other, judge their links, and make no key."""
