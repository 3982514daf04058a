"""Messages and state machines: events in, events out, with no I/O, clock or global RNG."""
