"""Damaged files give a StochoptError or a problem that builds, and never anything else."""

import gzip
import random
import re

import pytest

import stochopt as so
from stochopt.errors import FormatError
from tests.formats.smps_cases import CORE, STOCH, TIME, core_with, files, stoch_of

pytestmark = pytest.mark.filterwarnings("ignore::stochopt.StochoptWarning", "error::RuntimeWarning")

RICH_CORE = core_with(" rhs cost 2\nRANGES\n r meet 30\nBOUNDS\n UP b rush 40\n LI b order 1\n MI b spare").replace(
    "RHS\n", " m 'MARKER' 'INTORG'\n spare cost 0 meet 0\n m 'MARKER' 'INTEND'\nRHS\n"
)
EXPLICIT = "TIME\nPERIODS\n a\n b\nROWS\n room a\n meet b\nCOLUMNS\n order a\n rush b\n spare b\nENDATA\n"
FACTORS = stoch_of(
    "INDEP DISCRETE ADD\n rhs meet 1 later .5\n rhs meet 2 .5\nINDEP NORMAL MULTIPLY\n rush cost 1 2\n"
    "INDEP UNIFORM\n UP b rush 20 30\nBLOCKS\n BL b later .5\n order meet 2 cost 3\n r meet 9\n BL b .5\n order meet 3"
)
WORDS = [
    *re.findall(r"\S+", RICH_CORE + EXPLICIT + FACTORS + STOCH),
    *["", "\n", "*", "$", "0", "-1", "inf", "-inf", "nan", "1e308", "-1e308", "1e-12", "FR", "BV", "OBJSENSE", "é"],
]


def damaged(rng, text):
    lines = text.splitlines(keepends=True)
    i, j, at = rng.randrange(len(lines)), rng.randrange(len(lines)), rng.randrange(len(text))
    match rng.randrange(9):
        case 0:
            return text[:at].encode()
        case 1:
            return text[:at].encode() + rng.randbytes(rng.randint(1, 3)) + text[at + 1 :].encode()
        case 2:
            packed = gzip.compress(text.encode(), mtime=0)
            cut = rng.randrange(len(packed))
            return packed[:cut] + rng.choice([b"", b"\xff" + packed[cut + 1 :]])
        case 3:
            del lines[i]
        case 4:
            lines.insert(i, lines[j])
        case 5:
            lines[i], lines[j] = lines[j], lines[i]
        case _:
            for _ in range(rng.randint(1, 3)):
                word = rng.choice(list(re.finditer(r"\S+", text)))
                text = text[: word.start()] + rng.choice(WORDS) + text[word.end() :]
            return text.encode()
    return "".join(lines).encode()


@pytest.mark.parametrize("texts", [(CORE, TIME, STOCH), (RICH_CORE, EXPLICIT, FACTORS)], ids=["plain", "rich"])
@pytest.mark.parametrize("target", range(3), ids=["core", "time", "stoch"])
def test_damaged_files(tmp_path, texts, target):
    rng = random.Random(target)
    accepted = 0
    for _ in range(200):
        path = files(tmp_path, *(damaged(rng, text) if i == target else text for i, text in enumerate(texts)))
        try:
            so.write_extensive(so.read_smps(path), tmp_path / "built.lp", samples=3, seed=1)
            accepted += 1
        except FormatError as error:
            assert re.search(r"shop\.(cor|tim|sto)(, line \d+)?: ", str(error))
        except so.StochoptError:
            pass
    assert 0 < accepted < 200
