"""A module for each variational model: its prior on a grid or a graph, its rate and its reach.

The rates were fitted on grey test pictures, so that each model does best at `tv`'s best weight.
"""

from dctv_cli.registry import registered

MODELS = registered(__name__, "dctv", "tv", "atv", "wtv", "sltv", "tgv")
