"""A module for each model: its prior on a grid or a graph, its rate of weight, its reach.

The rates were fitted on grey test pictures, so that each model does best at `tv`'s best weight.
"""

from dctv_cli.imports import registered

MODELS = registered(__name__, "dctv", "tv", "atv", "wtv", "sltv", "tgv", "patch")
