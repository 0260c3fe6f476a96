"""`groomsim plan`: the optimisers of one policy, run alone."""
