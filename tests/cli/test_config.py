import tomllib
from pathlib import Path

import pytest

pytestmark = pytest.mark.usefixtures("samples")

CONFIG = 'model = "tv"\nweight = 4\npsf = "box:3"\n\n[denoise]\nweight = 7.5\nmax-iter = 500\n'
EXAMPLES = sorted(Path(__file__).parents[2].glob("configs/*.toml"))


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-le", "\r")],
)
def test_a_table_wins_over_the_top_level_and_flags_over_both(dctv, encoding, newline):
    Path("c.toml").write_text(CONFIG, encoding, newline=newline)
    lines = ["deblur", "denoise", "denoise --weight 2"]
    records = [dctv(f"{line} noisy.png -o out.png --config c.toml --json").record for line in lines]
    assert [(record["model"], record["weight"]) for record in records] == [
        ("tv", 4),
        ("tv", 7.5),
        ("tv", 2),
    ]


def test_a_key_gives_way_to_a_flag_it_conflicts_with(dctv):
    Path("c.toml").write_text("strength = 2\nboundary = 'reflect'")
    assert "gives way" in dctv("zoom noisy.png -o out.png --config c.toml --weight 1").err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("wieght = 3", "did you mean 'weight'"), ("[denoise]\npsf = 'box:3'", "unknown key 'psf'"),
        ("[denois]\n", "not a command"), ("[zoom]\nfactor = -2", "factor must be"),
        ("weight = 3,5", "line 1"), ("model = “tv”", "straight quotes"),
        ("[denoise]\nweight = 1\nstrength = 2", "c.toml: --strength"),
    ],
)  # fmt: skip
def test_faults_are_named(refused, text, words):
    Path("c.toml").write_text(text, "utf-8")
    refused("denoise noisy.png -o out.png --config c.toml", words, 2)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_every_table_of_the_examples_runs(dctv, path):
    extras = {"inpaint": "--nodata 100", "demosaic": "--pattern RGGB", "fuse": "clean.png"}
    commands = [
        name
        for name, table in tomllib.loads(path.read_text("utf-8")).items()
        if isinstance(table, dict)
    ]
    assert commands
    for command in commands:
        line = f"{command} noisy.png {extras.get(command, '')} -o {command}/ --json --config"
        assert dctv(line, path).record["status"] == "ok"
