"""The optical layer: which paths there are, what has room, and how a configuration changes.

Designs, triggers, recovery and the engines share it. The modes that a lightpath can have are in
`model/modes.py`, because a `Network` carries their table.
"""
