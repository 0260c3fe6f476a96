"""From a scenario to its results: checking, plug-in lookup, replications and statistics."""
