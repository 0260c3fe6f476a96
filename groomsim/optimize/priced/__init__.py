"""Prices of lit lightpaths, and the changes that they suggest: new routes, or one lightpath."""

from groomsim.optimize.priced.configuration import PricedConfiguration

__all__ = ["PricedConfiguration"]
