"""The built-in designs, spare rules and triggers. They see the engine only as any plug-in does."""
