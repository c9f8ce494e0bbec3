"""`degrade`: simulate an observation of a clean picture, to make a test."""

from dctv_cli.options.declaration import Group
from dctv_cli.options.rules import NEEDS_FACTOR, Rule
from dctv_cli.tasks.task import Product, Task


class Degrade(Task):
    name = "degrade"
    summary = "Blur, subsample or add noise to a picture, to make a test."
    examples = (
        "clean.png -o test.png --psf box:5 --sigma 10 --seed 1",
        "clean.png -o test.png --noise impulse --share 0.3",
    )
    product = Product.TEST
    groups = Task.groups | Group.WRITING | Group.BLURRING
    common = "output psf sigma noise factor pattern drop seed"
    options = (
        "factor sampling pattern gain noise sigma_map share photons drop seed signal depth quality"
    )
    help = {"sigma": "Add noise of this standard deviation, in the file's values."}
    rules = (
        NEEDS_FACTOR,
        Rule("sigma", lambda s: "auto" in s.sigma, "must be a number here"),
        Rule(
            "noise",
            lambda s: s.named_noise.additive and not s.sigma and s.sigma_map is None,
            "needs --sigma, to say how much",
            "sigma",
        ),
    )
    mesh_signals = "positions", "colors"
