"""The front end: from one link's readings to independent, normal scores.

Readings are (rows, tones), complex or real, with NaN where lost. Real ones are linear amplitudes. The speaker
of a link analyses its own and publishes a short description, which the other end follows.
"""
