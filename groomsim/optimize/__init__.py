"""The optimisers. They know nothing of the engine, so a plan and a policy call the same code."""
