"""The flexible grid in compiled form. `reference/spectrum.py` is its plain twin."""
