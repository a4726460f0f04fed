"""Finding the files, and reading the core and the time file. Every value is worked out by hand."""

import gzip

import pytest

import stochopt as so
from stochopt.errors import FormatError
from tests.formats.smps_cases import CORE, OPTIMUM, STOCH, TIME, core_with, files, optimum, stoch_of

pytestmark = pytest.mark.filterwarnings("error::stochopt.StochoptWarning")

EXPLICIT = (
    "TIME\nPERIODS EXPLICIT\n now\n later\nROWS\n meet later\n room now\nCOLUMNS\n rush later\n order now\nENDATA\n"
)


@pytest.mark.parametrize("name", ["shop", "shop.cor", "shop.tim", "shop.sto", "."])
def test_any_path_finds_the_problem(tmp_path, name):
    files(tmp_path)
    (tmp_path / "shop.mps").write_text("an extensive form")
    result = so.solve(so.read_smps(tmp_path / name), method="extensive")
    assert (result.objective, dict(result.decision)) == (pytest.approx(OPTIMUM), pytest.approx({"order": 4}))


def test_suffixes_in_any_case_and_gzip(tmp_path):
    (tmp_path / "v1.2.MPS.GZ").write_bytes(gzip.compress(CORE.encode()))
    (tmp_path / "v1.2.Time").write_text(TIME)
    (tmp_path / "V1.2.stoch.gz").write_bytes(gzip.compress(STOCH.encode()))
    assert optimum(so.read_smps(tmp_path / "v1.2")) == pytest.approx(OPTIMUM)


def test_a_list_joins_files_of_different_stems(tmp_path):
    files(tmp_path)
    (tmp_path / "sure.sto").write_text(stoch_of("INDEP DISCRETE\n rhs meet 9 1"))
    (tmp_path / "run.smps").write_text("shop.cor\nshop.tim\nsure.sto\n")
    assert optimum(so.read_smps(tmp_path / "run.smps")) == pytest.approx(9)


def test_stoch_files_may_share_a_core_and_a_time_file(tmp_path):
    files(tmp_path)
    (tmp_path / "shop9.sto").write_text(stoch_of("INDEP DISCRETE\n rhs meet 9 1"))
    with pytest.warns(so.StochoptWarning, match="the one named shop is used"):
        assert optimum(so.read_smps(tmp_path / "shop9")) == pytest.approx(9)


def collection(folder, **more):
    """shop.cor and shop.tim, which serve shop-3.sto, and some .mps files."""
    files(folder)
    (folder / "shop.sto").rename(folder / "shop-3.sto")
    for stem, text in more.items():
        (folder / f"{stem.replace('_', '-')}.mps").write_text(text)


EXTENSIVE = {
    "other names": CORE.replace("rush", "rush1").replace("meet", "meet1"),
    "the core's names": CORE.replace("RHS\n", "    rush2 cost 1\n    rush3 cost 1\nRHS\n").replace(" 3 ", " 0.1 "),
}


@pytest.mark.parametrize("name", ["shop-3", "shop-3.sto", "."])
@pytest.mark.parametrize("form", EXTENSIVE)
def test_an_extensive_form_is_not_taken_for_the_core(tmp_path, name, form):
    collection(tmp_path, shop_3=EXTENSIVE[form], shop_5=EXTENSIVE[form])
    with pytest.warns(so.StochoptWarning) as caught:
        assert optimum(so.read_smps(tmp_path / name)) == pytest.approx(OPTIMUM)
    assert "shop.cor is used as the core of shop-3.sto" in str(caught[-1].message)


def test_cores_that_fit_alike_are_reported(tmp_path):
    collection(tmp_path, shop_3=CORE.replace(" 3 ", " 0.5 "))
    (tmp_path / "shop.tim").rename(tmp_path / "shop-3.tim")
    with pytest.warns(so.StochoptWarning, match=r"shop-3.mps is used .* shop.cor, which fits too"):
        assert optimum(so.read_smps(tmp_path / "shop-3.sto")) == pytest.approx(0.5 * 4)
    (tmp_path / "shop-3.mps").rename(tmp_path / "sho.mps")
    with pytest.raises(FormatError, match=r"Several core files fit .*sho.mps, shop.cor"):
        so.read_smps(tmp_path / "shop-3.sto")
    (tmp_path / "shop-3.tim").write_text(TIME.replace("rush", "hurry"))
    with pytest.raises(FormatError, match=r'No core file fits .*shop.cor does not fit: .*no column "hurry"'):
        so.read_smps(tmp_path / "shop-3.sto")


def test_accents_match_however_they_are_encoded(tmp_path):
    core = CORE.replace("order", "caf\u00e9", 1).replace("order", "cafe\u0301")
    path = files(tmp_path, core, TIME.replace("order", "caf\u00e9").encode("cp1252"))
    assert dict(so.solve(so.read_smps(path)).decision) == pytest.approx({"caf\u00e9": 4})


def test_paths_that_name_no_single_problem(tmp_path):
    files(tmp_path, stem="north")
    files(tmp_path, stem="south")
    with pytest.raises(FormatError, match="2 problems: north, south"):
        so.read_smps(tmp_path)
    with pytest.raises(FormatError, match='Did you mean "north"'):
        so.read_smps(tmp_path / "nort")
    with pytest.raises(FormatError, match="Cannot read"):
        so.read_smps(tmp_path / "missing" / "north")
    (tmp_path / "north.tim").unlink()
    with pytest.raises(FormatError, match="no time file"):
        so.read_smps(tmp_path / "north")
    (tmp_path / "south.stoch").write_text(STOCH)
    with pytest.raises(FormatError, match="several stoch files"):
        so.read_smps(tmp_path / "south")


SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace("  ", "\t"),
    "indented": lambda text: " " + text.replace("\n", "\n "),
    "unindented": lambda text: "\n".join(line.strip() for line in text.split("\n")),
    "lower case": str.lower,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "stray bytes": lambda text: b"* caf\xe9\n" + text.encode() + b"\x1a\x00\x00",
    "comments": lambda text: text.replace("\n", " $ why 1\n\n* note\n  ** more\n"),
    "fortran numbers": lambda text: text.replace("10 ", "1.D+1 ").replace("0.25", ".25E0"),
    "no final newline": str.rstrip,
    "no titles": lambda text: text.split("\n", 1)[1],
}


@pytest.mark.parametrize("way", SAVED)
def test_ways_of_saving(tmp_path, way):
    assert optimum(so.read_smps(files(tmp_path, *map(SAVED[way], (CORE, TIME, STOCH))))) == pytest.approx(OPTIMUM)


def test_fixed_columns_allow_spaces_in_names(tmp_path):
    texts = [text.replace("order", "ord 1").replace("meet", "me t") for text in (CORE, TIME, STOCH)]
    assert so.solve(so.read_smps(files(tmp_path, *texts))).decision["ord 1"] == pytest.approx(4)
    with pytest.raises(FormatError, match=r'line 11: .* no row "roam"'):
        so.read_smps(files(tmp_path, texts[0].replace("room      10", "roam      10"), *texts[1:]))


@pytest.mark.parametrize(
    ("lines", "least", "most"),
    [
        ("", 0, 50),
        ("BOUNDS\n UP b x 2.5", 0, 2.5),
        ("BOUNDS\n UP x 2.5", 0, 2.5),
        ("BOUNDS\n LO b x -2.5\n UP b x 1e30", -2.5, 50),
        ("BOUNDS\n FX b x 3", 3, 3),
        ("BOUNDS\n FR b x", -50, 50),
        ("BOUNDS\n FR b x\n UP b x -1", -50, -1),
        ("BOUNDS\n UP b x 4\n MI x", -50, 4),
        ("BOUNDS\n UP b x 4\n PL b x 0", 0, 50),
        ("BOUNDS\n BV b x", 0, 1),
        ("BOUNDS\n BV x 1", 0, 1),
        ("BOUNDS\n LI b x -2.5\n UI b x 3.5", -2, 3),
        ("BOUNDS\n LO one x 1\n UP two x 2", 1, 2),
        ("RANGES\n r under -7", 43, 50),
        ("RANGES\n r over 53", 0, 3),
        ("RANGES\n r equal 4", 6, 10),
        ("RANGES\n r equal -4", 2, 6),
    ],
)
def test_bounds_and_ranges(tmp_path, lines, least, most):
    equal = " x equal 1\n" * ("equal" in lines)
    core = (
        f"NAME\nROWS\n N z\n L under\n G over\n E equal\n G meet\nCOLUMNS\n x z 1 under 1\n x over 1\n"
        f"{equal} y meet 1\nRHS\n under 50 over -50\n equal {6 if equal else 0}\n{lines}\nENDATA\n"
    )
    path = files(tmp_path, core, "TIME\nPERIODS\n x under A\n y meet B\nENDATA\n")
    assert [optimum(so.read_smps(path, maximize=sense)) for sense in (False, True)] == pytest.approx([least, most])


@pytest.mark.parametrize("sense", ["OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"])
def test_sense_and_constant(tmp_path, sense):
    core = core_with("    rhs cost -100").replace("ROWS", f"{sense}\nROWS").replace("cost      ", "cost     -")
    assert optimum(so.read_smps(files(tmp_path, core))) == pytest.approx(100 - OPTIMUM)


def test_objname_chooses_the_objective(tmp_path):
    core = CORE.replace("ROWS", "OBJNAME\n cost\nROWS\n N other").replace("RHS\n", " rush other 9\nRHS\n")
    assert optimum(so.read_smps(files(tmp_path, core))) == pytest.approx(OPTIMUM)


def marked(core):
    return core.replace("COLUMNS", "COLUMNS\n m 'MARKER' 'INTORG'").replace("    rush", " m 'MARKER' 'INTEND'\n rush")


def test_markers_make_integers(tmp_path):
    path = files(tmp_path, marked(core_with("BOUNDS\n LO b order 0")), stoch=stoch_of("INDEP\n rhs meet 4.5 1"))
    assert optimum(so.read_smps(path)) == pytest.approx(5)


@pytest.mark.parametrize(
    ("core", "warning", "value"),
    [
        (marked(CORE), "read as binary: order", 1 + 3 * 3),
        (core_with("BOUNDS\n UP b order -1"), "line 13: a negative upper bound", -1 + 3 * 5),
        (core_with(" other room 1"), 'Only "rhs" is used', OPTIMUM),
        (CORE.replace(" L ", " N note\n L ").replace("RHS\n", " rush note 9\nRHS\n"), "ignored: note", OPTIMUM),
        (CORE.replace("RHS\n", " order meet 1\nRHS\n"), "counts once", OPTIMUM),
        (CORE.replace("ENDATA\n", ""), "without ENDATA", OPTIMUM),
        (CORE + "the end\n", "after ENDATA", OPTIMUM),
    ],
)
def test_doubtful_conventions_warn(tmp_path, core, warning, value):
    with pytest.warns(so.StochoptWarning, match=warning):
        problem = so.read_smps(files(tmp_path, core))
    assert optimum(problem) == pytest.approx(value)


def test_maximize_over_a_stated_minimum_warns(tmp_path):
    core = CORE.replace("ROWS", "OBJSENSE\n MIN\nROWS").replace("cost      ", "cost     -")
    with pytest.warns(so.StochoptWarning, match="--maximize"):
        assert optimum(so.read_smps(files(tmp_path, core), maximize=True)) == pytest.approx(-OPTIMUM)


@pytest.mark.parametrize(
    ("core", "message"),
    [
        (core_with("SOS\n S1 SOS s 1"), "line 12: the SOS section"),
        (core_with("QUADOBJ\n order order 1"), "line 12: the QUADOBJ section"),
        (CORE + "NAME shop\nQMATRIX\n order order 1\nENDATA\n", "line 14: the QMATRIX section"),
        (core_with("BOUNDS\n SC b order 3"), "line 13: .*semi-continuous"),
        (core_with("BOUNDS\n UP b ordr 3"), 'line 13: .*Did you mean "order"'),
        (core_with("BOUNDS\n UP b order"), "line 13: expected a number"),
        (core_with("    RHS cost 1,5"), "line 12: expected a number"),
        (core_with("    RHS cost"), "line 12: "),
        (core_with("EXTRAS"), 'line 12: .*found "EXTRAS"'),
        (CORE.replace("RHS\n", " order meet 2\nRHS\n"), "line 10: .*given twice"),
        (CORE.replace("10 ", "1,5"), 'line 11: expected a number, and found "1,5"'),
        (CORE.replace("10 ", "nan"), "line 11: expected a number"),
        (CORE.replace("3 ", "inf "), "line 9: .*under 1e15"),
        (CORE.replace(" N ", " G "), "line 12: the core has no objective"),
        (CORE[: CORE.index("RHS")], "line 9: .*cut short"),
        (CORE[: CORE.index("0   ")], "line 11: .*cut short"),
        ("min\nobj: x\n", "line 1: the core is in LP format"),
        ("", "line 1: the file is empty"),
    ],
)
def test_bad_cores(tmp_path, core, message):
    with pytest.raises(FormatError, match=rf"shop\.cor, {message}"):
        so.read_smps(files(tmp_path, core))


def test_an_explicit_time_file_needs_no_order(tmp_path):
    lines = CORE.splitlines(keepends=True)
    core = "".join(lines[i] for i in (0, 1, 4, 3, 2, 5, 8, 6, 7, 9, 10, 11))
    result = so.solve(so.read_smps(files(tmp_path, core, EXPLICIT)))
    assert (result.objective, list(result.decision)) == (pytest.approx(OPTIMUM), ["order"])


@pytest.mark.parametrize("row", ["cost", "meet"])
def test_a_first_stage_without_rows(tmp_path, row):
    core = CORE.replace(" L  room\n", "").replace("room      10", "").replace("room      1", "")
    assert optimum(so.read_smps(files(tmp_path, core, TIME.replace("room", row)))) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize(
    ("core", "time", "message"),
    [
        (CORE, TIME.replace("ENDATA", " rush meet last\nENDATA"), "multistage"),
        (CORE, "TIME\nPERIODS\n order room now\nENDATA\n", "single-stage"),
        (CORE, TIME.replace("rush", "rash"), 'line 4: the core has no column "rash"'),
        (CORE, EXPLICIT.replace(" rush later\n", ""), "It lacks rush"),
        (CORE.replace("RHS\n", " rush room 1\nRHS\n"), TIME, 'row "room" is in the first period, but uses "rush"'),
    ],
)
def test_bad_time_files(tmp_path, core, time, message):
    with pytest.raises(FormatError, match=rf"shop\.tim, .*{message}"):
        so.read_smps(files(tmp_path, core, time))
