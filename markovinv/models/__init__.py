"""Ready-made models. Each is a `Model` that uses only public names, so you can copy and change it.

A period goes as in `PeriodicReview`: orders that are due arrive, new orders are placed, demand
comes, and then stock is measured. An order with a lead time of 0 arrives at once.
"""

from markovinv.models.disruptions import Disruptions
from markovinv.models.dual_sourcing import DualSourcing
from markovinv.models.joint_orders import JointOrders
from markovinv.models.partial_backorders import PartialBackorders
from markovinv.models.random_yield import RandomYield
from markovinv.models.stock_point import StockPoint
from markovinv.models.substitution import Substitution
from markovinv.models.two_classes import TwoClasses

__all__ = [
    "Disruptions",
    "DualSourcing",
    "JointOrders",
    "PartialBackorders",
    "RandomYield",
    "StockPoint",
    "Substitution",
    "TwoClasses",
]
