import csv
from pathlib import Path

import numpy as np
import pytest
import scipy

import dctv_cli
from tests import oracle
from tests.pictures import blocks, tangled_graph

EDGES = [(i, j, round(w, 3)) for i, j, w in tangled_graph()]
VALUES = blocks(30, 2).round(2)
STYLES = {
    "plain": lambda text: text.encode(),
    "header": lambda text: ("a,b,c"[: 2 * text.split()[0].count(",") + 1] + "\n" + text).encode(
        "utf-8-sig"
    ),
    "title": lambda text: ("Measured on 3 May\n\n" + text).encode(),
    "windows": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "european": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "spaces": lambda text: ("# a comment\n" + text.replace(",", "  ")).encode(),
}


def table(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture(scope="module")
def expected():
    return dctv_cli.denoise(VALUES, graph=oracle.adjacency(EDGES, 30), weight=9, model="wtv").values


@pytest.mark.parametrize("style", STYLES)
def test_tables_as_people_save_them(dctv, style, expected):
    Path("values.csv").write_bytes(STYLES[style](table(VALUES)))
    Path("edges.csv").write_bytes(
        STYLES[style](table([*EDGES, *((j, i, w) for i, j, w in EDGES[:9])]))
    )
    dctv("denoise values.csv -o out.csv --graph edges.csv --weight 9 --model wtv")
    dctv("denoise out.csv -o out.npy --weight 0")
    assert np.allclose(np.load("out.npy"), expected)
    assert Path("out.csv").read_text().startswith("a,b\n") == (style == "header")


@pytest.mark.parametrize(
    ("name", "save"), [("g.npz", scipy.sparse.save_npz), ("g.mtx", scipy.io.mmwrite)]
)
def test_sparse_matrices(dctv, name, save, expected):
    save(name, oracle.adjacency(EDGES, 30))
    np.save("values.npy", VALUES)
    dctv(f"denoise values.npy -o out.npy --graph {name} --weight 9 --model wtv")
    assert np.allclose(np.load("out.npy"), expected)


def test_empty_cells_are_filled_by_inpaint(dctv):
    Path("values.csv").write_text("level,flow\n1,5\n,5\nNA,5\n1,5\n")
    Path("edges.csv").write_text("0,1\n1,2\n2,3\n")
    dctv("inpaint values.csv -o out.csv --graph edges.csv")
    assert np.allclose(np.loadtxt("out.csv", delimiter=",", skiprows=1), [1, 5], atol=0.01)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("i,j\n0,1\n1,30", "line 3: node 30"),
        ("0,1\n-1,2", "line 2"),
        ("0,1\n1.5,2", "line 2"),
        ("0,1,1\n\n1,2,-3", "line 3: the weight -3 is negative"),
        ("0,1,1\n1,0,2", "conflicting"),
        ("0,1,1\n1,2\n2,3,1", "line 2"),
        ("#REF!,1\n1,2", "line 1: '#REF!'"),
        ("0,1\n1,two", "line 2: 'two'"),
        ("hello", "no row of numbers"),
    ],
)
def test_a_fault_in_an_edge_list_gives_its_line(refused, text, words):
    np.save("values.npy", VALUES)
    Path("edges.csv").write_text(text)
    refused("denoise values.npy -o out.npy --graph edges.csv", words, 1)


TRACE = [
    ["time", "level", "flag", "note"],
    ["0.0", "1.5", "0", "ok"],
    ["0.50", "1.9", "4", '"up, 2 3; down"'],
    ["1", "1.2", "0", ""],
    ["2e0", "1.6", "0", "=1+1"],
]


@pytest.mark.parametrize(
    ("options", "changed"), [("", [1]), ("--columns 0,LEVEL", [0, 1]), ("--columns flag", [2])]
)
def test_only_signals_are_restored(dctv, options, changed):
    Path("in.csv").write_text(table(TRACE))
    said = dctv(f"denoise in.csv -o out.csv --model atv --weight 0.3 {options}").err
    assert ("'time', 'flag'" in said) == (not options)
    before, after = (
        np.array([*csv.reader(Path(name).read_text().splitlines())])
        for name in ("in.csv", "out.csv")
    )
    assert after[-1, -1] == "'=1+1"
    assert np.flatnonzero((before != after)[:-1].any(axis=0)).tolist() == changed


def test_dates_pass_through_and_tabs_become_commas(dctv):
    rows = [f"2024-01-0{day} 12:00\t{day % 2},5" for day in range(1, 5)]
    Path("in.tsv").write_text("\n".join(["when\tlevel", *rows]))
    dctv("denoise in.tsv -o out.csv --weight 0")
    dctv("denoise out.csv -o again.csv --weight 0")
    assert Path("again.csv").read_text().splitlines()[:2] == ["when,level", "2024-01-01 12:00,1.5"]


@pytest.mark.parametrize("names", ["Weight,Source,Target,Label", "w,from,to,id"])
def test_the_columns_of_an_edge_list_are_found_by_name(dctv, names, expected):
    Path("edges.csv").write_text(table([[names], *((w, i, j, "a b") for i, j, w in EDGES)]))
    np.save("values.npy", VALUES)
    dctv("denoise values.npy -o out.npy --graph edges.csv --weight 9 --model wtv")
    assert np.allclose(np.load("out.npy"), expected)


@pytest.mark.parametrize("header", [",0,1,2", '"","V1","V2","V3"'])
def test_a_psf_saved_with_its_index(dctv, header):
    psf = np.array([[1, 2, 0], [0, 5, 1], [3, 1, 1]])
    Path("psf.csv").write_text(table([[header], *([n, *row] for n, row in enumerate(psf))]))
    np.save("psf.npy", psf)
    np.save("in.npy", blocks(9, 9))
    for kind in ("csv", "npy"):
        dctv(f"degrade in.npy -o {kind}.npy --psf psf.{kind}")
    assert np.array_equal(np.load("csv.npy"), np.load("npy.npy"))
