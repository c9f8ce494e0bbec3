"""`compare`: scores against a reference. `estimates.metrics` has their formulas."""

from dctv_cli.tasks.task import Product, Task


class Compare(Task):
    name = "compare"
    summary = "Give SNR, PSNR and SSIM against a reference, which comes first."
    examples = ("clean.png restored.png", "truth/ results/ --json")
    product = Product.SCORES
    arguments = "REFERENCE INPUTS..."
    common = "peak json"
    options = "peak signal"
    mesh_signals = "positions", "colors"
