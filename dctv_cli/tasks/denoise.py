"""`denoise`: the forward model is the identity."""

from dctv_cli.tasks.restoration import Restoration


class Denoise(Restoration):
    name = "denoise"
    summary = "Remove noise from pictures, stacks, meshes or values on a graph."
    everyday = ("{picture}", "{picture} --model patch", "{picture} --model tv", "{stack}", "{mesh}")
    examples = (
        "noisy.png -o clean.png",
        "photos/ -o clean/ --grain 0.2            # leave a little of the noise",
        "scans/ -o clean/ --jobs 2 --report run.html",
        "scan.ply -o smooth.ply",
    )
    common = "output strength grain model sigma despeckle quality jobs"
    options = "keep_missing signal grain"
    mesh_signals = "normals", "positions", "colors"
    direct = True
