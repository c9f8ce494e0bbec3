"""A module for each variational model: its prior on a grid or a graph, its rate and its reach.

A rate turns a `tv` weight into the model's own. The rates were fitted on grey test pictures, so
that each model does best at `tv`'s best weight.
"""

from dctv_cli.registry import registered

MODELS = registered(__name__, "dctv", "tv", "atv", "wtv", "sltv", "tgv")
