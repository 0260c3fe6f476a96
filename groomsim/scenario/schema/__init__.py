"""The keys of a scenario file, section by section."""
