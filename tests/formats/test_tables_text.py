"""Scenario tables in text files. Any warning that a test does not expect fails it."""

import gzip
import subprocess
import sys

import pytest

from stochopt.errors import FormatError, OptionError, StochoptWarning, TooLargeError
from stochopt.formats.tables import read_scenarios

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = 'scenario,probability,demand[Köln],"cost[a,2]",price\nlow,0.25,1200,3,-1.5\nhigh,0.75,15000.5,4,2\n'
TRUTH = [
    {"demand": {"Köln": 1200}, "cost": {("a", 2): 3}, "price": -1.5},
    {"demand": {"Köln": 15000.5}, "cost": {("a", 2): 4}, "price": 2},
]
GERMAN = "scenario;probability;demand[Köln];cost[a,2];price\nlow;0,25;1.200;3;-1,5\nhigh;0,75;15.000,5;4;2\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_scenarios(path, **options)

    return read


def assert_clean(scenarios):
    assert list(scenarios) == TRUTH
    assert list(scenarios.probabilities) == [0.25, 0.75]
    assert scenarios.draws.names == ["low", "high"]


SAVED = {
    "clean": CLEAN,
    **{codec: CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("ö", "o\u0308"),
    "semicolons": GERMAN,
    "tabs": GERMAN.replace(";", "\t"),
    "bars": GERMAN.replace(";", "|"),
    "declared separator": "sep=:\n" + GERMAN.replace(";", ":"),
    "spaces between thousands": GERMAN.replace(".", "\u202f"),
    "commas between thousands": CLEAN.replace("1200", '"1,200"'),
    "title": "Demand; prices, and costs\n\n" + CLEAN,
    "title full of commas": "Demand, cost, price, north, south, east, west\n" + GERMAN,
    "export details": "Exported,2024-01-31\nRows,2\nAuthor,Kim\n" + CLEAN,
    "group headings": ",,Sales,Purchases,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n  \n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "stray spaces": CLEAN.replace(",", " , ").replace("low", "\xa0low\u200b"),
    "unquoted index": CLEAN.replace('"', ""),
    "quoted index": CLEAN.replace("[Köln]", " ['Köln']"),
    "other headings": CLEAN.replace("scenario,probability", "Name,PROB."),
    "percentages": CLEAN.replace("0.25", "25%").replace("0.75", "75 %"),
    "fractions": CLEAN.replace("0.25", "1/4").replace("0.75", "3 / 4").replace("probability", "Probabilité"),
    "percent in the heading": CLEAN.replace("probability", "Probability (%)").replace(",0.", ","),
    "note": CLEAN + "Source: sales ledger\n",
    "fence": f"```csv\n{CLEAN}```\n",
    "notes column": CLEAN.replace("price", "price,Comment").replace("-1.5", '-1.5,"a dry, hot\nyear"'),
    "pandas index": "".join(f"{i},{line}\n" for i, line in zip(["", 0, 1], CLEAN.splitlines(), strict=True)),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_saved_another_way_reads_like_the_clean_one(read, way):
    assert_clean(read(SAVED[way]))


def test_headings_keep_their_spelling_and_split_at_the_last_brackets(read):
    scenarios = read("Demand,site[2].size,site[2].cap[a],x[3],x[-1],x[03],x['4'],\"y['a,b', 1]\"\n1,2,3,4,5,6,7,8\n")
    assert scenarios[0] == {
        "Demand": 1,
        "site[2].size": 2,
        "site[2].cap": {"a": 3},
        "x": {3: 4, -1: 5, "03": 6, "4": 7},
        "y": {("a,b", 1): 8},
    }
    assert scenarios.draws.typed


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("−1.5", -1.5),
        ("(2.5)", -2.5),
        ("7-", -7),
        ("1.5E+3", 1500),
        ("0.7%", 0.007),
        ("TRUE", 1),
        ("false", 0),
        ("１２", 12),
        ("$1,200.50", 1200.5),
        ("1.200,50 €", 1200.5),
        ("1'234'567", 1234567),
        ("12,34,567", 1234567),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("-inf", float("-inf")),
    ],
)
def test_spellings_of_a_number(read, text, value):
    assert list(read(f"a;b\n{text};1\n")) == [{"a": value, "b": 1}]


@pytest.mark.parametrize(
    "text", ["10²", "1_000", "1e999", "1 2", "1,2,3", "--1", "5 kg", "½", "0x10", "12,-", "1\x002"]
)
def test_what_is_not_a_number_is_refused(read, text):
    with pytest.raises(FormatError, match=r'table.csv, line 3: column "b" has .*not a number'):
        read(f"a;b\n1;2\n3;{text}\n")


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [("a;b\n1.234;5\n", 1.234, 1234), ('a,b\n"1,234",5\n', 1234, 1.234), ("a\n1.234\n", 1.234, 1234)],
)
def test_an_ambiguous_number_needs_the_decimal_mark(read, text, point, comma):
    with pytest.raises(FormatError, match=r'line 2: .*"1.234".*decimal='):
        read(text)
    assert read(text, decimal=".")[0]["a"] == point
    assert read(text, decimal=",")[0]["a"] == comma


def test_commas_between_cells_settle_the_decimal_mark(read):
    assert read("a,b\n1.234,5\n")[0] == {"a": 1.234, "b": 5}


def test_a_single_column_may_have_decimal_commas_and_a_title(read):
    assert list(read("Sales, by week\ndemand\n12,5\n8\n")) == [{"demand": 12.5}, {"demand": 8}]
    assert list(read("Scenarios\ndemand\n8\n")) == [{"demand": 8}]


@pytest.mark.parametrize("data", ["a,спрос\n1,2\n".encode("cp1251"), "é,b\n".encode() + b"\xe9"])
def test_text_that_is_unlike_cp1252_needs_its_encoding(read, data):
    with pytest.raises(FormatError, match=r"the byte 0x.*encoding="):
        read(data)


def test_the_code_page_of_excel_is_read_with_a_warning(read):
    with pytest.warns(StochoptWarning, match='read as cp1252, which gives "Köln"'):
        assert_clean(read(CLEAN.encode("cp1252")))
    assert_clean(read(CLEAN.encode("cp1252"), encoding="cp1252"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "nothing in it"),
        ("a,b\n", "no numbers"),
        ("1,2\n3,4\n", "line 1: .*no header"),
        ("a,b\n1,2\n3,\n", 'line 3: column "b" is empty'),
        ("a,b\n1,\n3,\n", 'line 2: column "b" is empty'),
        ("scenario,a\nlow,1\nhigh\n", 'line 3: column "a" is empty'),
        ("a\n1\nabout 2\n", 'line 3: .*"about 2"'),
        ("a\nn/a\n2\n", "line 2: .*missing value"),
        ("a,b\n1,2\n#DIV/0!,4\n", "line 3: .*spreadsheet error"),
        ("a,b\n1,01.02.2024\n", "line 2: .*a date"),
        ("a,b\n1 kg,2\n3 kg,4\n", 'line 2: .*"1 kg"'),
        ("a,b\n$1,2\n€3,4\n", "mixes"),
        ("a,b\n1,5,2\n", "line 2: column 3 .*no heading"),
        ("a\n1,10\n2,20\n", "line 2: column 2 .*no heading"),
        ("a;b\n1,5;2\n3;4.5\n", 'line 2: .*"1,5".*line 3 has "4.5"'),
        ("a,b\nkg,EUR\n1,2\n", "line 2: .*both look like the header"),
        ("a[1],b\nkg,EUR\n1,2\n", "line 2: .*If this row holds units"),
        ("a,b\n1,2\n\nx[1],x[2]\n3,4\n", "line 2: .*Keep one table"),
        ("a[1],a[ 1 ]\n1,2\n", "appears twice, as columns 1 and 2"),
        ("probability,Probability,a\n1,1,2\n", "appears twice"),
        ("scenario,parameter,value,Value\nx,a,1,2\n", "appears twice, as columns 3 and 4"),
        ("scenario,parameter,index,value,prob,prob\nx,a,1,2,1,1\n", "appears twice, as columns 5 and 6"),
        ("parameter,low,high\nd,1,2\n", "Params in rows"),
        ("a,a[1]\n1,2\n", "both with an index and without"),
        ("scenario,probability\nlow,1\n", "no Param has values"),
        ("scenario,a\nx,1\nTotal,1\ny,2\n", 'line 3: .*"Total"'),
        ('a,scenario\n1,x\n2,"y\n3,z\n', "line 3: a quote"),
        ('scenario,a\n"x,1\ny,2\nz",3\n', "line 2: a quote"),
        ("prob,a\n-0.5,1\n1.5,2\n", "line 2: .*probability -0.5"),
        ("prob,a\n0.5,1\n0.498,2\n", "sum to 0.998"),
        ("prob,a\n25,1\n75,2\n", "If they are percentages"),
        ("prob,a\n0.5,1\n0.5,2\n1,3\n", "last row holds totals"),
        ("p,weight,a\n0.5,0.1,1\n0.5,0.9,2\n", "could each be the probabilities"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500), r"old Excel file \(.xls\)"),
        (gzip.compress(b"a\n1\n", mtime=0), "compressed"),
        (bytes(range(32)) * 20, "binary"),
        ("<html><table>", "HTML"),
    ],
)
def test_a_faulty_file_is_refused_with_the_cause(read, content, message):
    with pytest.raises(FormatError, match=f"table.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("text", "message", "values", "probabilities"),
    [
        ("scenario,a\nx,1\ny,2\nTotal,3\n", "line 4: .*totals", [1, 2], [0.5, 0.5]),
        ("a,b\n1,0\n2,0\n\nchecked by Kim\n", "line 5: .*a note", [1, 2], [0.5, 0.5]),
        ('a\n1\n""\n2\n', "line 4: .*missing value", [1, 2], [0.5, 0.5]),
        ("a,region\n1,north\n2,south\n", '"region" holds no numbers', [1, 2], [0.5, 0.5]),
        ("scenario,a\nx,1\nx,2\n", 'line 3: .*repeats "x"', [1, 2], [0.5, 0.5]),
        ("name,a\nbelow,1\nabove,3\naverage,2\n", "line 4: .*read as a scenario", [1, 3, 2], [1 / 3] * 3),
        ("a,b\n1,5\n2,6\n3,11\n", "line 4: .*sum of those above", [1, 2, 3], [1 / 3] * 3),
        ("prob,a\n0.333,1\n0.333,2\n0.333,3\n", "sum to 0.999, .*rescaled", [1, 2, 3], [1 / 3] * 3),
        ("P,a\n0.2,1\n0.8,2\n", '"P" sums to 1 and was read as the probabilities', [1, 2], [0.2, 0.8]),
        ("p,a\n0.2,1\n0.7,2\n", '"p" sums to 0.9, .*read as a Param', [1, 2], [0.5, 0.5]),
        ("name,a\n7,1\n9,2\n", '"name" was read as the scenarios\' names', [1, 2], [0.5, 0.5]),
        ("No,a\n1,1\n2,2\n", '"No" was read as the scenarios\' names', [1, 2], [0.5, 0.5]),
    ],
)
def test_a_judgement_is_reported(read, text, message, values, probabilities):
    with pytest.warns(StochoptWarning, match=message):
        scenarios = read(text)
    assert [scenario["a"] for scenario in scenarios] == values
    assert scenarios.probabilities == pytest.approx(probabilities, abs=1e-15)


def test_rounded_probabilities_are_rescaled_quietly(read):
    scenarios = read("prob,a\n0.333333,1\n0.333333,2\n0.333333,3\n")
    assert scenarios.probabilities == pytest.approx([1 / 3] * 3, abs=1e-15)


def test_params_may_be_called_p_weight_name_or_value(read):
    scenarios = read("scenario,probability,p,name,value\nx,0.1,0.5,1,3\ny,0.9,0.5,2,4\n")
    assert list(scenarios) == [{"p": 0.5, "name": 1, "value": 3}, {"p": 0.5, "name": 2, "value": 4}]
    assert list(scenarios.probabilities) == [0.1, 0.9]
    assert list(read("weight,name\n12,0.5\n30,1.5\n")) == [{"weight": 12, "name": 0.5}, {"weight": 30, "name": 1.5}]
    assert list(read("name,value\nx,1\ny,2\n")) == [{"value": 1}, {"value": 2}]


def test_dates_name_a_history(read):
    scenarios = read("Date,a\n2024-01-01,1\n2024-01-02,2\n")
    assert (scenarios.draws.names, list(scenarios)) == (["2024-01-01", "2024-01-02"], [{"a": 1}, {"a": 2}])


@pytest.mark.parametrize(
    "text",
    [
        "scenario,parameter,index,value,probability\n"
        'low,demand,Köln,1200,0.25\nlow,cost,"a,2",3,0.25\nlow,price,,-1.5,0.25\n'
        "high,price,,2,0.75\nhigh,cost,\"('a', 2)\",4,0.75\nhigh,demand,Köln,15000.5,0.75\n",
        "Value;Index 2;Index 1;Param;Scenario;Prob\n"
        "1.200;;Köln;demand;low;25%\n15.000,5;;KÖLN;Demand;high;75%\n3;2;a;cost;low;\n"
        "4;2.0;a;cost;High;\n-1,5;;;price;low;\n2;;;price;high;\n",
        "scenario,variable,value\nlow,probability,0.25\nhigh,probability,0.75\nlow,demand[Köln],1200\n"
        "high,demand[Köln],15000.5\nlow,cost[a,2],3\nhigh,cost[a,2],4\nlow,price,-1.5\nhigh,price,2\n",
        ",scenario,name,source,p,value,prob,unit\n0,low,demand,Köln,,1200,.25,t\n1,low,cost,a,2,3,.25,EUR\n"
        "2,low,price,,,-1.5,.25,EUR\n3,high,demand,Köln,,15000.5,.75,t\n4,high,cost,a,2,4,.75,\n5,high,price,,,2,.75,\n",
    ],
)
def test_the_long_form_reads_like_the_wide_one(read, text):
    assert_clean(read(text))


def test_in_long_form_a_param_may_have_any_name(read):
    scenarios = read("scenario,parameter,value,prob\n1,d,1,1\n1,D,2,1\n1,probability,0.3,1\n1,total,4,1\n")
    assert list(scenarios) == [{"d": 1, "D": 2, "probability": 0.3, "total": 4}]


def test_in_long_form_a_weight_is_a_probability(read):
    scenarios = read("scenario,parameter,value,weight\nx,a,1,0.1\ny,a,2,0.9\n")
    assert (list(scenarios), list(scenarios.probabilities)) == ([{"a": 1}, {"a": 2}], [0.1, 0.9])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("x,a,1,1\nx,a,2,1", 'line 3: .*"a" for scenario "x" again, after line 2'),
        ("x,a,1,.5\nx,b,2,.5\ny,a,3,.5", 'line 4: scenario "y" has no row for "b", which line 3'),
        ("x,a,1,1\nx,b,2,.5", "line 3: .*probability 0.5, but line 2 gives it 1"),
        ("x,a,1,1\ny,a,2,", 'line 3: .*every row of scenario "y"'),
        ("x,a,1,1\n,b,2,1", 'line 3: column "scenario" is empty'),
        ("x,a,1,1\nx,,2,1", 'line 3: column "parameter" is empty'),
        ("x,a,1,1,5", "line 2: column 5 .*no heading"),
    ],
)
def test_a_faulty_long_table_is_refused(read, rows, message):
    with pytest.raises(FormatError, match=message):
        read(f"scenario,parameter,value,probability\n{rows}\n")


@pytest.mark.parametrize(
    "options", [{"decimal": ";"}, {"sheet": "Data"}, {"encoding": "klingon"}, {"encoding": "hex"}, {"encoding": "gbk"}]
)
def test_an_option_that_cannot_apply_is_refused(read, options):
    with pytest.raises(OptionError, match=f"(?<!-){next(iter(options))}"):
        read(CLEAN.encode("utf-8-sig"), **options)


def test_what_is_not_a_file_is_refused(tmp_path):
    with pytest.raises(FormatError, match=r"Cannot read .*absent\.csv"):
        read_scenarios(tmp_path / "absent.csv")
    with pytest.raises(FormatError, match="folder"):
        read_scenarios(tmp_path)
    with pytest.raises(OptionError, match="got list"):
        read_scenarios([{"a": 1}])


def test_size_limits(read, tmp_path):
    with open(tmp_path / "huge.csv", "wb") as stream:
        stream.truncate(100_000_001)
    with pytest.raises(TooLargeError, match="100 MB"):
        read_scenarios(tmp_path / "huge.csv")
    with pytest.raises(TooLargeError, match="10,000,000 cells"):
        read("a,b\n" + "1,2\n" * 5_000_001)
    with pytest.raises(TooLargeError, match="10,000,000 cells"):
        read("a,b\n" + "1,2\n" * 4000 + "1,2" + "," * 4000)


def test_a_csv_file_loads_neither_pandas_nor_openpyxl(tmp_path):
    (tmp_path / "t.csv").write_text("a\n1\n")
    code = (
        "import sys; from stochopt.formats.tables import read_scenarios; read_scenarios(sys.argv[1]);"
        "assert not {'pandas', 'openpyxl'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "t.csv"], check=True)
