import csv
import errno
import json
import shutil
from html.parser import HTMLParser
from pathlib import Path

import pytest

from dctv_cli.formats.pictures import png


@pytest.fixture(autouse=True)
def scans(samples):
    Path("scans/sub").mkdir(parents=True)
    for name in ("a.png", "b.PNG", "sub/c.png", ".hidden.png"):
        shutil.copy("noisy.png", f"scans/{name}")
    Path("scans/notes.txt").write_text("1 2 3")


def files(folder):
    return sorted(
        str(path.relative_to(folder)) for path in Path(folder).rglob("*") if path.is_file()
    )


def test_folders_and_patterns(dctv):
    Path("flat").mkdir()
    dctv("denoise scans -o flat")
    assert files("flat") == ["a.png", "b.PNG"]
    dctv("denoise scans -o tree/ --recursive --format tif")
    assert files("tree") == ["a.tif", "b.tif", "sub/c.tif"]
    dctv("denoise scans -o named/{stem}_clean.npy --recursive")
    assert files("named") == ["a_clean.npy", "b_clean.npy", "sub/c_clean.npy"]


@pytest.mark.parametrize("output", ["scans/out/", "scans/{stem}_clean.png"])
def test_outputs_are_not_read_back(dctv, output):
    for _ in range(2):
        assert len(dctv(f"denoise scans -o {output} --recursive --json").records) == 3


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_file_fails_alone_and_the_batch_resumes(dctv, jobs):
    Path("scans/ab.png").touch()
    run = dctv(f"denoise scans -o out/ --json --jobs {jobs}", status=1)
    assert [record["status"] for record in run.records] == ["ok", "failed", "ok"]
    shutil.copy("noisy.png", "scans/ab.png")
    run = dctv("denoise scans -o out/ --json --skip-existing")
    assert [record["status"] for record in run.records] == ["skipped", "ok", "skipped"]
    assert Path("out/a.png").read_bytes() == Path("out/ab.png").read_bytes()


def test_companions_are_matched_by_name(dctv):
    dctv("denoise clean.png -o truth/a.tif --weight 0")
    a, b = dctv("denoise scans -o out/ --reference truth --json", status=1).records
    assert a["psnr"] > a["input_psnr"]
    assert "no single file named like it" in b["error"]
    assert dctv("compare truth out --json").record["psnr"] == a["psnr"]


def test_a_link_to_an_input_is_no_output(refused):
    Path("link.png").symlink_to("noisy.png")
    refused("denoise noisy.png -o link.png", "is an input", 2)


def test_a_full_disk_leaves_the_earlier_output(dctv, refused, monkeypatch):
    def fill_up(path, *_):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    before = Path("clean.png").read_bytes()
    monkeypatch.setattr(png, "write", fill_up)
    refused("denoise noisy.png -o clean.png", "No space left", 1)
    assert Path("clean.png").read_bytes() == before


def test_file_names_stay_text_in_reports(dctv):
    names = ["=1+1.png", "<img src=x onerror=alert(1)>$title.png"]
    for name in names:
        shutil.copy("noisy.png", name)
    dctv("denoise -o out/ --report run.csv", *names)
    with open("run.csv", newline="", encoding="utf-8") as file:
        assert [row["input"] for row in csv.DictReader(file)] == ["'" + names[0], names[1]]

    dctv("denoise -o out/ --report run.html", *names)
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = (
        lambda tag, found: tags.append((tag, dict(found))),
        texts.append,
    )
    parser.feed(Path("run.html").read_text("utf-8"))
    assert names[1] in texts
    assert [found["src"][:5] for tag, found in tags if tag == "img"] == ["data:"] * 6
    assert sum(tag in ("input", "polyline") for tag, _ in tags) == 4


@pytest.mark.usefixtures("samples")
def test_a_formula_after_a_semicolon_is_quoted(dctv):
    Path("noisy.png").rename("a;=1+1;.png")
    dctv("info", "a;=1+1;.png", "--report", "run.csv")
    assert ',"a;=1+1;.png",' in Path("run.csv").read_text()
    Path("t.csv").write_text('"a;=1+1",b\n1,2\n3,4\n5,6\n')
    dctv("denoise t.csv -o o.csv")
    assert Path("o.csv").read_text().startswith('"a;=1+1",b\n')


@pytest.mark.parametrize("report", ["run.json", "run.csv", "run.html"])
def test_skipped_files_keep_their_records(dctv, report):
    shutil.copy("noisy.png", "=c.png")
    line = f"denoise scans =c.png -o out/ --report {report} --skip-existing --json"
    dctv(line)
    first = Path(report).read_text("utf-8")
    for _ in range(2):
        assert {record["status"] for record in dctv(line).records} == {"skipped"}
        assert Path(report).read_text("utf-8") == first


def test_a_report_of_a_partly_skipped_batch(dctv):
    dctv("denoise scans -o out/ --report run.json --weight 3")
    dctv("denoise clean.png -o out/")
    Path("out/b.PNG").unlink()
    line = f"denoise {Path('scans').absolute()} clean.png -o out/ --report run.json"
    dctv(f"{line} --weight 5 --skip-existing")
    told = [(each["status"], each["weight"]) for each in json.loads(Path("run.json").read_text())]
    assert told == [("ok", 3), ("ok", 5), ("skipped", None)]
    dctv("zoom scans -o out/ --report run.json --skip-existing")
    assert {each["status"] for each in json.loads(Path("run.json").read_text())} == {"skipped"}


@pytest.mark.parametrize("report", ["run.json", "run.csv", "run.html"])
@pytest.mark.parametrize("old", [b"", b'[{"status": "ok"', b'{"a": 1}', b"status\nok\n", b"\xff\0"])
def test_an_earlier_report_that_cannot_be_read(dctv, report, old):
    Path(report).write_bytes(old)
    said = dctv(f"denoise noisy.png -o clean.png --report {report} --skip-existing").err
    assert f"warning: the earlier {report} cannot be read" in said
    assert "skipped" in Path(report).read_text("utf-8")
