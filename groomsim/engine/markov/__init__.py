"""A policy that changes nothing, as a Markov chain: its states, and its rare rejections."""
