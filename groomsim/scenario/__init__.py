"""From a scenario's keys to a checked network, traffic and policies."""
