"""The engine of policies that design configurations: a kernel, and its plain twin."""
