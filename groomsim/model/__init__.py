"""Networks, demand and configurations: what every other package speaks of."""
