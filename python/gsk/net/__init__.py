"""Sockets: the control link, and the wire to the simulated air."""
