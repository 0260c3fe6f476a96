"""The one check that every configuration passes before it is used."""

from groomsim.model.validity.configuration import validated

__all__ = ["validated"]
