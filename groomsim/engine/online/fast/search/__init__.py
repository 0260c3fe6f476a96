"""The search for a multi-hop route."""
