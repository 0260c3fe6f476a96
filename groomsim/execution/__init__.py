"""Running replications: on this machine or a cluster, with checkpoints."""
