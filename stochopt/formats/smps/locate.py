"""Find a problem's three files from their stem, one of them, their folder or a list of them."""

import os
from pathlib import Path

from stochopt.errors import FormatError, listing, suggestion, warn
from stochopt.formats.files import PathLike
from stochopt.formats.smps.fit import fitting_core
from stochopt.formats.smps.text import read_lines

# For each file, in the order of reading, its suffixes.
SUFFIXES = {"core": (".cor", ".core", ".mps"), "time": (".tim", ".time"), "stoch": (".sto", ".stoch", ".stoc")}
LIST_SUFFIX = ".smps"  # a file that names the other three, as SCIP takes

_Found = dict[str, list[Path]]  # the candidates for each of the three


def split_name(name: str) -> tuple[str, str | None]:
    """A file name's stem and which of the three files it is, or the whole name and None."""
    stem, suffix = os.path.splitext(name[:-3] if name.lower().endswith(".gz") else name)
    part = next((part for part, suffixes in SUFFIXES.items() if suffix.lower() in suffixes), None)
    return (stem, part) if part else (name, None)


def locate(path: PathLike) -> list[Path]:
    """The core, time and stoch files."""
    if not isinstance(path, str | os.PathLike):
        raise FormatError(f"read_smps takes a path; got {type(path).__name__}.")
    try:
        return _locate(Path(path))
    except (OSError, ValueError) as error:
        raise FormatError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from error


def _locate(path: Path) -> list[Path]:
    if path.suffix.lower() == LIST_SUFFIX and path.is_file():
        return _from_list(path)
    problems = _problems(path.parent)
    stem, part = split_name(path.name)
    if part and path.is_file():
        found = {**_of_stem(problems, stem), part: [path]}
        return _one_each(path, _completed(found, stem, problems, core_named=part == "core"))
    found = _of_stem(problems, path.name)
    if path.is_dir() and len(found) < len(SUFFIXES):
        return _from_folder(path)
    if found:
        return _one_each(path, _completed(found, path.name, problems))
    if path.is_file():
        known = ", ".join(suffix for suffixes in SUFFIXES.values() for suffix in suffixes)
        raise FormatError(f"{path} does not end as SMPS files do: {known}, with or without .gz. Rename it.")
    if part:
        raise FormatError(f"Cannot read {path}: there is no such file.")
    raise FormatError(f"{path.parent} holds no SMPS files named {path.name}.{suggestion(stem, problems)}")


def _problems(folder: Path) -> dict[str, _Found]:
    problems: dict[str, _Found] = {}
    for name in sorted(os.listdir(folder)):
        stem, part = split_name(name)
        if part and not name.startswith(".") and (folder / name).is_file():
            problems.setdefault(stem, {}).setdefault(part, []).append(folder / name)
    return problems


def _of_stem(problems: dict[str, _Found], stem: str) -> _Found:
    """The files with this stem. Another letter case serves where the exact one is missing."""
    return {
        **_merged([found for other, found in problems.items() if other.casefold() == stem.casefold()]),
        **problems.get(stem, {}),
    }


def _completed(found: _Found, stem: str, problems: dict[str, _Found], core_named: bool = False) -> _Found:
    """Collections share one core or time file among several stoch files: sizes.tim serves sizes10.sto."""
    if "stoch" not in found:
        return found
    cores = [] if core_named else _sharing("core", stem, problems)
    if "time" in found and "core" in found:  # a whole set of files has no need of another problem's core
        cores = [other for other in cores if "stoch" not in problems[other]]
    for part, others in (("core", cores), ("time", _sharing("time", stem, problems))):
        if part not in found and len(others) == 1:
            found = {**found, part: problems[others[0]][part]}
            note = f"{stem} has no {part} file of its own, so the one named {others[0]} is used."
            warn(note)
    return _with_fitting_core(found, [file for other in cores for file in problems[other]["core"]])


def _sharing(part: str, stem: str, problems: dict[str, _Found]) -> list[str]:
    """The stems whose file may serve this one: those that start it, or else those with no stoch file of their own."""
    others = [other for other in problems if part in problems[other] and other != stem]
    return [other for other in others if stem.startswith(other)] or [
        other for other in others if "stoch" not in problems[other]
    ]


def _with_fitting_core(found: _Found, others: list[Path]) -> _Found:
    """Where names leave the core open, contents decide: sizes-3.mps may be the extensive form of sizes.cor."""
    own = _preferred(found.get("core", []))
    if own:
        others = [file for file in others if not _is_mps(file) and all(map(_is_mps, own))]
    cores = list(dict.fromkeys(own + others))
    if len(cores) < 2 or len(own) > 1 or any(len(found.get(part, [])) != 1 for part in ("time", "stoch")):
        return found
    core, note = fitting_core(cores, own[0] if own else None, found["time"][0], found["stoch"][0])
    if note:
        warn(note)
    return {**found, "core": [core]}


def _is_mps(file: Path) -> bool:
    return file.name.lower().endswith((".mps", ".mps.gz"))


def _preferred(files: list[Path]) -> list[Path]:
    """Beside a .cor file, an .mps file is usually the extensive form."""
    return [file for file in files if not _is_mps(file)] or files


def _merged(groups: list[_Found]) -> _Found:
    merged = {part: [file for found in groups for file in found.get(part, [])] for part in SUFFIXES}
    return {part: files for part, files in merged.items() if files}


def _from_folder(folder: Path) -> list[Path]:
    problems = _problems(folder)
    stems = [stem for stem, found in problems.items() if "stoch" in found]
    if len(stems) > 1:
        raise FormatError(
            f"{folder} holds {len(stems)} problems: {listing(stems, 30)}. Name one, as in {folder / stems[0]}."
        )
    found = _merged(list(problems.values()))
    own = _of_stem(problems, stems[0]) if stems else {}
    return _one_each(folder, _with_fitting_core({**found, **own}, _preferred(found.get("core", []))))


def _from_list(path: Path) -> list[Path]:
    found: _Found = {}
    for number, line in enumerate(read_lines(path), 1):
        if (name := line.strip()) and not name.startswith("*"):
            if not (part := split_name(name)[1]):
                raise FormatError(f'{path}, line {number}: "{name[:60]}" is not a core, time or stoch file\'s name.')
            found.setdefault(part, []).append(path.parent / name)
    return _one_each(path, found)


def _one_each(path: Path, found: _Found) -> list[Path]:
    chosen = []
    for part, suffixes in SUFFIXES.items():
        files = _preferred(found.get(part, []))
        if not files:
            raise FormatError(
                f"Found no {part} file ({', '.join(suffixes)}) for {path}. "
                f"Give the three files one stem, or list their names in a {LIST_SUFFIX} file and read that."
            )
        if len(files) > 1:
            names = listing(file.name for file in files)
            raise FormatError(f"Found several {part} files for {path}: {names}. Name the one to read.")
        chosen.append(files[0])
    return chosen
