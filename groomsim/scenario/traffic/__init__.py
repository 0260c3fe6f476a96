"""The demand and the traffic model that a scenario describes."""
