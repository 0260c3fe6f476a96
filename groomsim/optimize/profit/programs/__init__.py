"""The problem, its parts and its relaxations, as linear and integer programs."""
