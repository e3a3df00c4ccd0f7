"""Several locations that supply one another, in a tree.

    _locations   `Location`, and the checked tree with the rate of demand at each of its nodes
    _batches     how long a warehouse delays retailers that order in batches
    _recursion   from each supplier's backorders to the net stock of the locations below it
    _results     what users get
    _network     `Network`, the public class

The searches are in `search/_networks.py`, and the comparisons in `approx/_networks.py`.
"""

from markovinv.network._locations import Location, Node, Tree, at_location
from markovinv.network._network import Network, evaluate_network
from markovinv.network._recursion import Method, NodeShortfall, matched_moments, shortfall_of
from markovinv.network._results import LocationPerformance, NetworkPerformance
