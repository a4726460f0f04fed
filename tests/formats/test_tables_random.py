"""Random tables are read exactly, and damaged ones are read or refused, with no other exception."""

import csv
import io
import random
import zipfile
from collections import Counter

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stochopt.errors import StochoptError
from stochopt.formats.tables import read_scenarios

ENTRIES = {
    "demand": ("demand", None),
    "x[1]": ("x", 1),
    "x[20]": ("x", 20),
    "cost[a,Łódź]": ("cost", ("a", "Łódź")),
    "site[2].size": ("site[2].size", None),
}


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    data=st.data(),
    keys=st.lists(st.sampled_from(list(ENTRIES)), min_size=1, unique=True),
    weights=st.lists(st.integers(1, 9), min_size=1, max_size=4),
    style=st.sampled_from([",.", ",,", ";,", ";.", "\t.", "\t,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=st.sampled_from(["", "Plan, second draft\n", "Plan\n\n"]),
    long=st.booleans(),
)
def test_a_random_table_is_read_exactly(tmp_path_factory, data, keys, weights, style, encoding, title, long):
    separator, mark = style
    numbers = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-9999, 9999).map(lambda n: n / 1000)
    values = [{key: data.draw(numbers) for key in keys} for _ in weights]
    chances = [weight / sum(weights) for weight in weights]

    def spelt(number):
        return repr(number).replace(".", mark)

    heads = [[f"s{i}", spelt(chance)] for i, chance in enumerate(chances)]
    if long:
        rows = [["scenario", "probability", "parameter", "value"]]
        rows += [[*head, key, spelt(row[key])] for key in keys for head, row in zip(heads, values, strict=True)]
    else:
        rows = [["scenario", "probability", *keys]]
        rows += [[*head, *map(spelt, row.values())] for head, row in zip(heads, values, strict=True)]
    order = data.draw(st.permutations(range(len(rows[0]))))
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([row[j] for j in order] for row in rows)
    path = tmp_path_factory.getbasetemp() / "random.csv"
    path.write_bytes((title + text.getvalue()).encode(encoding))

    scenarios = read_scenarios(path)  # a probability always settles the decimal mark
    assert scenarios.probabilities == pytest.approx(chances)
    assert scenarios.draws.names == [name for name, _ in heads]
    for scenario, row in zip(scenarios, values, strict=True):
        for key, value in row.items():
            name, index = ENTRIES[key]
            assert (scenario[name] if index is None else scenario[name][index]) == value


SAMPLES = [
    b'Plan\nscenario,probability,d[1],"c[a,b]"\nlow,25%,1200,-3.5\nhigh,75%,"1,500.5",4\nTotal,1,2700.5,0.5\n',
    b"scenario;parameter;index;value;p\nx;d;1;1,5;0,5\nx;c;;2;0,5\ny;d;1;3;0,5\ny;c;;4;0,5\n",
    b",name,p,value\n0,a,0.5,1\n1,b,0.5,2\n",
    b"d\n1,5\n2\n",
]
PIECES = [bytes([byte]) for byte in b"\0\xff\r\n\n\t\"',,;;[]().%-=#0 e"]
PIECES += [b"\xff\xfe", b"sep=", b"1e308", b"inf", b"no", b"total", b"prob", b"value", b"9" * 500, "²\uffff".encode()]


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 0, 1, 1, 3, 12, 10_000])] = rng.choice([b"", *PIECES])
    return bytes(data)


def outcome(path, data, **options):
    path.write_bytes(data)
    try:
        scenarios = read_scenarios(path, **options)
    except StochoptError as error:
        assert path.name in str(error)
        return "refused"
    assert scenarios.probabilities.sum() == pytest.approx(1)
    assert scenarios[0]
    return "read"


@pytest.mark.filterwarnings("ignore::stochopt.errors.StochoptWarning", "error::RuntimeWarning")
@pytest.mark.system
def test_damaged_text_never_gives_a_traceback(tmp_path):
    rng = random.Random(1)
    options = [{}, {}, {}, {"decimal": ","}, {"encoding": "cp1252"}]
    seen = Counter(
        outcome(tmp_path / "t.csv", damaged(rng.choice(SAMPLES), rng), **rng.choice(options)) for _ in range(1000)
    )
    assert min(seen["read"], seen["refused"]) > 100


@pytest.mark.filterwarnings("ignore::stochopt.errors.StochoptWarning")
def test_a_damaged_workbook_never_gives_a_traceback(tmp_path):
    book, whole = openpyxl.Workbook(), io.BytesIO()
    for row in (["scenario", "a", "b"], ["x", 1, 2], ["y", 3, None], ["Total", "=B2+B3"]):
        book.active.append(row)
    book.active.merge_cells("C2:C3")
    book.save(whole)
    with zipfile.ZipFile(whole) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if not name.startswith("docProps")}
    rng = random.Random(2)
    seen = Counter()
    for _ in range(100):
        victim = rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * 6])
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, damaged(part, rng) if name == victim else part)
        data = packed.getvalue()
        seen[outcome(tmp_path / "t.xlsx", damaged(data, rng) if rng.random() < 0.2 else data)] += 1
    assert min(seen["read"], seen["refused"]) > 3
