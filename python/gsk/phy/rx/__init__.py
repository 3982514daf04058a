"""The receiver of a real or modelled radio."""
