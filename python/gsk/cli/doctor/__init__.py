"""`gsk doctor`. The checks of an installation need only the standard library."""
