"""The built-in designs, spare rules and triggers. They use only groomsim's public API."""
