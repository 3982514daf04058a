"""USRP, HackRF, the simulated air and recordings, behind one interface."""
