"""Group secret keys from the fading channels between three radios."""
