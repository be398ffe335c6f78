"""Tables as people save them."""

import csv
from pathlib import Path

import numpy as np
import pytest

X = np.arange(30) + 0.5
VALUES = np.round(0.25 * X + (X == 7.5) * 9, 4)
PLAIN = "site,x,value\n" + "".join(
    f"Köln {x:.0f},{x},{v}\n" for x, v in zip(X, VALUES, strict=True)
)
FIT = "--delta 0.1 --degree 1"

FORMS = {
    "plain": PLAIN.encode(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "code page": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ",").encode(),
    "commas in one column": PLAIN.replace(",", ";").replace(".5;", ",5;").encode(),
    "spaces": PLAIN.replace(" ", "_").replace(",", "   ").encode(),
    "quotes": ('"' + PLAIN.replace(",", '","').replace("\n", '"\n"')[:-1]).encode(),
    "title": ("Readings of May\n\n# by hand\n" + PLAIN.replace("\n", "\n,,\n", 3)).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_readings(tilefit, form):
    Path("in.csv").write_bytes(FORMS[form])
    tilefit(f"fit in.csv {FIT} --flags flags.npy --fitted fit.npy")
    assert np.array_equal(np.load("flags.npy"), X == 7.5)
    np.testing.assert_allclose(np.load("fit.npy"), 0.25 * X, atol=0.01)


def test_a_table_written_back_keeps_its_cells(tilefit):
    rows = [["when", "note", "value"]]
    rows += [[f"2024-03-{day:02}", 'a "b", c', f"{day}.000000000000000001"] for day in range(1, 21)]
    rows[3][1], rows[5][2], rows[8][2] = "=SUM(A1:A9)", "NA", "99"
    with open("in.csv", "w", newline="") as file:
        csv.writer(file).writerows(rows)
    tilefit(f"fit in.csv {FIT} --cleaned out.csv")
    with open("out.csv", newline="") as file:
        written = list(csv.reader(file))
    assert written[0][3:] == ["fitted", "flag"]
    assert [row[4] for row in written[1:]] == list("00002001" + "0" * 12)
    assert float(written[8][2]) == pytest.approx(8, abs=0.01)
    rows[3][1], rows[8][2] = "'=SUM(A1:A9)", written[8][2]
    assert [row[:3] for row in written] == rows


def test_a_bare_matrix_is_a_grid(tilefit, field):
    readings, _, faulty = field()
    np.savetxt("in.txt", readings)
    tilefit("fit in.txt --delta 0.01 --flags flags.csv")
    assert np.array_equal(np.loadtxt("flags.csv", delimiter=","), faulty)


@pytest.mark.parametrize(
    ("text", "causes"),
    [
        ("x,value\n1,2\n2,3\n3,oops\n4,5\n", ["line 4", "oops"]),
        ("x,value\n1,2\n2,3,4\n3,4\n4,5\n", ["line 3", "3 cells"]),
        ("x;value\n1;1,234\n2;2,345\n3;3,456\n", ["line 2", "--decimal"]),
        ("date,value\n01/02/2024,1\n02/02/2024,2\n", ["line 2", "--date-format"]),
        ('x,value\n1,2\n"2,3\n3,4\n', ["line 3", "quote"]),
        ("x;value\n0,5;1.234\n1,5;2.345\n", ["line 2", "--decimal"]),
        ("x;value\n1;1.5\n2;2,5\n", ["line 2", "line 3", "--decimal"]),
        ("x,y,value\n1,2,\n2,3,\n", ["missing"]),
        ("about 1,2,3,4,5,6.5\n" + "1,2,3,4,5,6.5\n" * 9, ["line 1", "about 1"]),
        ("", ["empty"]),
    ],
)
def test_what_is_unclear_names_its_line(tilefit, text, causes):
    Path("in.csv").write_text(text)
    message = tilefit.error("fit in.csv")
    assert all(cause in message for cause in causes), message
