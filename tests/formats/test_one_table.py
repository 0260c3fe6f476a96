"""No line that holds data is dropped, or read as something else, in silence."""

import contextlib
import io
import itertools

import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse

from groomsim import InputError, InputWarning
from support import warnings_allowed

LINKS = "from,to,km\nKiel,Bonn,430\nBonn,Ulm,330\nUlm,Kiel,660"
TABLES = {
    "links": LINKS,
    "links with no lengths": "from,to\nKiel,Bonn\nBonn,Ulm\nUlm,Kiel",
    "links with odd headings": "near,far,cost,room\nKiel,Bonn,5,40\nBonn,Ulm,7,40",
    "bare links": "Kiel,Bonn,430\nBonn,Ulm,330\nUlm,Kiel,660",
    "sites": "name,lon,lat\nKiel,10.1,54.3\nBonn,7.1,50.7\nUlm,9.9,48.4",
    "bare sites": "Kiel,10.1,54.3\nBonn,7.1,50.7\nUlm,9.9,48.4",
    "demands": "source,target,demand\nKiel,Ulm,3\nBonn,Ulm,4",
    "wide": "time,Kiel>Ulm\n00:00,3\n01:00,4",
    "across": "from,to,1,2\nKiel,Ulm,3,5\nBonn,Ulm,4,6",
    "matrix": "km,Kiel,Bonn,Ulm\nKiel,0,1,2\nBonn,3,0,4\nUlm,5,6,0",
    "bare matrix": "0,1,2\n3,0,4\n5,6,0",
}


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize("between", ["\n\n", "\nNEXT\n", "\n\nThe next part\n", "\n# demands\n"])
@pytest.mark.parametrize("separator", ",;\t ")
def test_any_two_tables_are_refused(parsed, separator, between):
    read = []
    for a, b in itertools.product(TABLES, repeat=2):
        text = (TABLES[a] + between + TABLES[b]).replace(",", separator)
        for purpose in (None, "topology", "traffic"):
            with contextlib.suppress(InputError), warnings_allowed():
                parsed(text, purpose)
                read.append((a, b))
    # Two lists with the same columns, and no pair in common, may well be one.
    assert set(read) <= {("demands", "bare links"), ("links with odd headings", "bare links")}


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("1 2 30 9\n2 3 45 9\n3 4 25 4\n4 1 60 9\n1 0 1", 5),
        ("1,2,30,9,0\n2,3,45,9,0\n3,4,25,4,5\n1,0,1,1", 4),
        ("1 2 30\n2 3 45\n3 1 25\n1 2 3 4", 4),
        ("1 2 30\n2 3 45\n3 1 25\n1 0", 4),
        ("1 2 3 4\n1 2 30\n2 3 45\n3 1 25", 1),
        ("1 2\n2 3\n3 1\n1 2 3 4", 4),
        ("7 8 9\n1 2 30 5\n2 3 45 5\n3 1 25 5", 1),
        ("0 1 2\n0 4\n5 6 0", 2),
        ("0 1 2\n3 0 4\n5 6 0\n1 2 3", 4),
        ("Oslo,Bergen,460\n" + LINKS, 1),
        ("from,to,km,,from,to,demand\nA,B,1,,B,C,2", 1),
        ("A B 100\nB C 200\nC D 300\n\n# offered (Erlang)\nA C 5\nB D 7", 6),
        ("id,source,target,demand\n#1,A,B,10\n2,B,A,20", 2),
        ("from,to,km\nA,B,5\n#1,#2,10", 3),
    ],
)
@pytest.mark.parametrize("purpose", [None, "topology", "traffic"])
def test_a_row_that_is_not_like_the_others_is_named(parsed, text, line, purpose):
    with warnings_allowed(), pytest.raises(InputError, match=rf"line {line}\b"):
        parsed(text, purpose)


@pytest.mark.parametrize("width", [3, 4, 5])
def test_a_list_as_long_as_it_is_wide_is_no_matrix(parsed, width):
    ring = [(n, n % width + 1) for n in range(1, width + 1)]
    text = "\n".join(f"{a} {b}" + " 70" * (width - 2) for a, b in ring)
    with warnings_allowed():
        assert len(parsed(text).topology.links) == width
    with pytest.raises(InputError, match=r"a matrix, or a list.*reading\.columns"):
        parsed(text, "traffic")
    series = parsed(text, "traffic", columns={"source": 1, "target": 2, "demand": 3}).series
    assert series.totals.tolist() == [70 * width]


def test_numbers_above_a_matrix_are_its_nodes(parsed):
    links = parsed("1,2,3\n0,70,0\n70,0,80\n0,80,0", "topology").topology.links
    assert links == {("1", "2"): 70, ("2", "3"): 80}


def test_matrices_below_each_other_are_not_a_matrix_to_a_row(parsed):
    matrix = "\n".join(" ".join("0" if a == b else "2.5" for b in range(9)) for a in range(9))
    with pytest.raises(InputError, match=r"line 11.*several tables"):
        parsed(f"{matrix}\n\n{matrix}")


def test_tables_on_several_sheets(parsed):
    book = workbook(Notes="Made in May", May=TABLES["demands"], June=TABLES["wide"])
    for purpose in (None, "traffic"):
        with pytest.raises(InputError, match=r"several tables.*May, June.*reading\.sheet"):
            parsed(book, purpose)
    assert parsed(book, sheet="June").series.values.tolist() == [[3], [4]]
    assert len(parsed(workbook(Notes="Made in May", May=LINKS)).topology.links) == 3


@pytest.mark.parametrize("header", ["", "time," + ",".join(f"flow_{n}" for n in range(9))])
@pytest.mark.parametrize("count", [3, 9, 10])
@pytest.mark.parametrize(
    ("stamp", "step"),
    [
        ("2026-02-17 {h:02}:00:00", 3600),
        ("2026-02-17-08-{h:02}", 60),
        ("17.02.2026,{h}:00", 3600),
        ("{h}:00", 3600),
        ("177128{h:02}00", 100),
        ("{h}", 1),
    ],
)
def test_a_time_and_then_a_matrix(parsed, stamp, step, count, header):
    matrices = np.random.default_rng(count).random((count, 3, 3)).round(2)
    rows = [",".join([stamp.format(h=h), *map(str, m.flat)]) for h, m in enumerate(matrices)]
    series = parsed("\n".join(["date," * ("," in stamp and bool(header)) + header, *rows])).series
    assert series.values.tolist() == matrices[:, ~np.eye(3, dtype=bool)].tolist()
    assert (set(np.diff(series.times)), series.naming) == ({step}, "unnamed")


def test_a_square_table_of_uneven_times_and_matrices(parsed):
    series = parsed("\n".join(f"{t} 0 1 2 3 0 4 5 6 0" for t in range(11) if t != 6)).series
    assert series.totals.tolist() == [21] * 10


def test_two_long_tables_do_not_add_up(parsed):
    rows = "00:00,A,B,1\n01:00,A,B,2\n"
    with pytest.raises(InputError, match="come twice"):
        parsed(f"time,source,target,demand\n{rows}\n{rows}")


def mat(**variables):
    scipy.io.savemat(saved := io.BytesIO(), variables, do_compression=True)
    return saved.getvalue()


def test_matlab(parsed):
    matrix = np.array([[0, 1, 2], [3, 0, 4], [5, 6, 0]])
    for each in (matrix, scipy.sparse.csc_array(matrix * 1.0)):
        content = mat(n=3, title="May", weights=[1, 2, 3], demand=each)
        assert parsed(content).series.values.tolist() == [[1, 2, 3, 4, 5, 6]]
    for count in (2, 3):  # MATLAB's custom is to put time last
        series = parsed(mat(X=np.dstack([matrix * (n + 1) for n in range(count)]))).series
        assert series.totals.tolist() == [21, 42, 63][:count]
    with pytest.raises(InputError, match=r"may, june\. Set reading\.array"):
        parsed(two := mat(may=matrix, june=10 * matrix))
    assert parsed(two, array="june").series.totals.tolist() == [210]
    for rows in ([[1, 2, 10, 1], [2, 3, 20, 1], [3, 1, 5, 1]], np.ones((5, 10))):
        with pytest.raises(InputError, match="as CSV"):
            parsed(mat(links=rows))
    with pytest.raises(InputError, match="no plain numbers"):
        parsed(mat(network={"demand": matrix}))
    for damaged in (two[:150], two[:124] + b"\0\2IM" + bytes(400)):
        with pytest.raises(InputError, match=r"cannot be read.*-v7"):
            parsed(damaged, array="may")


@pytest.mark.parametrize(
    "text",
    [
        "digraph ring {\na -> b [cost=1];\n}",
        "graph {a -- b}",
        '// A ring\nstrict graph "a ring"\n{\ngraph [rankdir=LR]\na -- b\n}',
    ],
)
def test_graphviz_is_refused_by_name(parsed, text):
    with pytest.raises(InputError, match=r"Graphviz.*gv2gml"):
        parsed(text)


@pytest.mark.parametrize(
    "text", ["0 70 0\n70 0 80\n0 80 0", ",A,B,C\nA,,70,\nB,70,,80\nC,,80,", "0 1 1\n1 0 1\n1 1 0"]
)
def test_a_sparse_symmetric_matrix_may_be_either(parsed, text):
    with pytest.raises(InputError, match=r"reading\.kind"):
        parsed(text)
    assert len(parsed(text, kind="topology").topology.nodes) == 3
    assert parsed(text, kind="traffic").series.totals[0] in (300, 6)


def test_in_gnpys_workbook_a_site_with_two_links_and_no_type_is_an_amplifier(parsed):
    links = "Node A,Node Z,Distance (km)\nA,x,10\ny,x,20\ny,B,30\nB,C,5\nB,D,6"
    sites = "City,Latitude,Longitude,Type\nA\nx\ny,,,FUSED\nB\nC\nD"
    expected = {("A", "B"): 60, ("B", "C"): 5, ("B", "D"): 6}
    for nodes in (sites, "City\nA\nx\ny\nB\nC\nD"):
        found = parsed(workbook(Nodes=nodes, Links=links)).topology.links
        assert {tuple(sorted(ends)): km for ends, km in found.items()} == expected
    typed = parsed(workbook(Nodes=sites.replace("x", "x,,,ROADM"), Links=links))
    assert list(typed.topology.nodes) == ["A", "x", "B", "C", "D"]
    other = parsed(workbook(Nodes=sites, Links=links.replace("Node A,Node Z", "from,to")))
    assert "x" in other.topology.nodes
    with pytest.warns(InputWarning, match='"Links" is read, and not Eqpt'):
        parsed(workbook(Nodes=sites, Links=links, Eqpt="Node A,Node Z,amp type\nA,x,low"))
    ring = "Node A,Node Z,Distance (km)\nA,B,1\nB,C,1\nC,A,1"
    with pytest.raises(InputError, match='Type "ROADM"'):
        parsed(workbook(Nodes="City\nA\nB\nC", Links=ring))
