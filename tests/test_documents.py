"""The commands and code in the README and the manual run as they are printed."""

import glob
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from dctv_cli.jobs.io_options import IoOptions
from dctv_cli.options.declaration import options_of
from dctv_cli.options.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [
        shlex.split(line, comments=True)
        for line in lines
        if line.startswith(("dctv ", "python docs/"))
    ]


@pytest.fixture
def checkout(dctv):
    for folder in ("sample_images", "configs", "docs/examples"):
        shutil.copytree(ROOT / folder, folder)


@pytest.mark.usefixtures("checkout")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if commands(p) or blocks(p, "python")], ids=lambda p: p.stem
)
def test_what_is_printed_runs(dctv, page):
    for program, *words in commands(page):
        if program == "python":
            subprocess.run([sys.executable, *words], check=True)
        else:
            expanded = [
                name
                for word in words
                for name in (sorted(glob.glob(word)) if "*" in word else [word])
            ]
            assert "warning" not in dctv("", *expanded).err
    exec("".join(blocks(page, "python")), {})


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
@pytest.mark.usefixtures("checkout")
def test_the_example_makefile_works_in_parallel():
    line = ["make", "-j4", "-f", "docs/examples/Makefile", f"DCTV={sys.executable} -m dctv_cli"]
    subprocess.run(line, check=True)
    assert (
        len(list(Path("out/clean").iterdir()))
        == len(list(Path("sample_images").glob("*_noisy.png")))
        > 1
    )
    assert subprocess.run([*line, "--question"]).returncode == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_option_is_in_the_manual():
    words = set(re.findall(r"--[a-z-]+", "".join(page.read_text("utf-8") for page in PAGES)))
    assert {
        option.flag for holder in (Settings, IoOptions) for option in options_of(holder).values()
    } <= words
