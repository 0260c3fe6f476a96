"""The optical layer: which paths there are, what has room, and how a configuration changes.

Every design, trigger, recovery and engine asks here. What a lightpath on a path can be is in the
table `network.modes`, which `model/modes.py` defines because a `Network` carries it.
"""
