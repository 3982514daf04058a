"""Pure array functions: the maths of the protocol."""
