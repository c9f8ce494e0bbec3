"""Train networks: python -m training DATA [NAME...]. A run that was stopped goes on.

Each step draws from its own seed, so stopping changes nothing.
"""

import argparse
import importlib
import time
from pathlib import Path

import numpy as np
import torch

from training import pictures
from training.pictures import Pictures
from training.recipes import RECIPES
from training.recipes.recipe import Example, Recipe
from training.unet import UNet

_SHIPPED = Path(__file__).parents[1] / "dctv_cli" / "networks" / "weights"
_MUON_RATE, _ADAM_RATE, _DECAY = 0.007, 0.002, 0.04
_WARM_UP, _FALLING_SHARE = 200, 0.75
_CHECKPOINT = 1000  # steps
_ENTROPY_FLOOR = 0.1  # so that an easy batch does not outweigh a hard one


def squared_error(results: torch.Tensor, examples: list[Example]) -> torch.Tensor:
    """The mean logarithm of each crop's squared error, so that every decibel counts alike."""
    wanted, shares = np.zeros(results.shape, "f"), np.zeros(results.shape[:2], "f")
    for number, each in enumerate(examples):
        wanted[number, each.outputs] = each.wanted
        shares[number, each.outputs] = 1 / len(each.wanted)
    errors = (results - torch.from_numpy(wanted)).square().mean((2, 3)) * torch.from_numpy(shares)
    return (errors.sum(1) + torch.tensor([float(each.floor) for each in examples])).log().mean()


def cross_entropy(results: torch.Tensor, examples: list[Example]) -> torch.Tensor:
    """The logarithm of the mean cross-entropy, with each output weighed by its cost."""
    wanted = torch.from_numpy(np.stack([each.wanted for each in examples], dtype="f"))
    costs = torch.from_numpy(np.stack([each.costs for each in examples], dtype="f"))
    entropy = torch.nn.functional.binary_cross_entropy_with_logits(results, wanted, costs)
    return (entropy + _ENTROPY_FLOOR).log()


def loss(network: UNet, examples: list[Example]) -> torch.Tensor:
    planes = torch.from_numpy(np.stack([each.planes for each in examples], dtype="f"))
    measure = squared_error if examples[0].costs is None else cross_entropy
    return measure(network(planes).contiguous(), examples)


@torch.no_grad()
def score_of(network: UNet, recipe: Recipe, validation: Pictures) -> float:
    """The loss in decibels below 1, on the same crops every time."""
    rng = np.random.default_rng(0)
    examples = [recipe.example(validation, rng, 48) for _ in range(96)]
    return float(-10 / np.log(10) * loss(network, examples).item())


def train(name: str, training: Pictures, validation: Pictures, state: Path, out: Path) -> None:
    """Train one network, and write the weights of its best checkpoint."""
    recipe: Recipe = importlib.import_module(f"training.recipes.{name}").RECIPE
    torch.manual_seed(0)
    network = UNet(recipe.shape)
    ends = [*network.head.parameters(), *network.tail.parameters()]
    optimisers = [
        torch.optim.Muon(network.body.parameters(), _MUON_RATE, weight_decay=_DECAY),
        torch.optim.Adam(ends, _ADAM_RATE, betas=(0.9, 0.99)),
    ]
    parts, file = [network, *optimisers], state / f"{name}.pt"
    saved = torch.load(file) if file.exists() else {"step": 0, "best": -np.inf, "seconds": 0.0}
    for part, values in zip(parts, saved.get("parts", []), strict=False):
        part.load_state_dict(values)
    started = time.process_time() - saved["seconds"]

    for step in range(saved["step"] + 1, recipe.steps + 1):
        share = min(step / _WARM_UP, 1, (1 - (step - 1) / recipe.steps) / _FALLING_SHARE)
        rng = np.random.default_rng([1, step])
        crops, side = recipe.batches[step % len(recipe.batches)]
        network.zero_grad()
        loss(network, [recipe.example(training, rng, side) for _ in range(crops)]).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0, error_if_nonfinite=True)
        for optimiser, rate in zip(optimisers, (_MUON_RATE, _ADAM_RATE), strict=True):
            optimiser.param_groups[0]["lr"] = share * rate
            optimiser.step()
        if step % _CHECKPOINT == 0 or step == recipe.steps:
            score, seconds = score_of(network, recipe, validation), time.process_time() - started
            if score > saved["best"]:
                np.savez(out / f"{name}.npz", **network.arrays())
            saved = {"step": step, "best": max(score, saved["best"]), "seconds": seconds}
            torch.save(saved | {"parts": [part.state_dict() for part in parts]}, f"{file}.new")
            Path(f"{file}.new").replace(file)
            print(f"{name}: step {step}, {score:.3f} dB, {seconds / 60:.1f} minutes", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds training/*.webp")
    parser.add_argument("names", nargs="*", default=RECIPES, help=f"of {', '.join(RECIPES)}")
    parser.add_argument("--state", type=Path, default=Path("out/training"), help="for checkpoints")
    parser.add_argument("--out", type=Path, default=_SHIPPED, help="for the weights")
    options = parser.parse_args()
    torch.set_num_threads(1)  # a second thread gains less than a second process
    for folder in (options.state, options.out):
        folder.mkdir(parents=True, exist_ok=True)
    sets = pictures.load(options.data)
    for name in options.names:
        train(name, *sets, options.state, options.out)


if __name__ == "__main__":
    main()
