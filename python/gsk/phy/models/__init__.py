"""Models of the channel, the radios and the air between them."""
