"""Every file that is read or written, apart from keys and credentials."""
