"""The traffic models, which turn demand into events that do not depend on any policy."""
