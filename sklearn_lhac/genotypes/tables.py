"""The tables of samples and variants, and PLINK's text files for them."""

from __future__ import annotations

import codecs
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array

SAMPLE = np.dtype(
    [
        ("family", "O"),
        ("id", "O"),
        ("father", "O"),
        ("mother", "O"),
        ("sex", "i1"),
        ("phenotype", "f8"),
    ]
)
VARIANT = np.dtype(
    [
        ("chromosome", "O"),
        ("id", "O"),
        ("centimorgans", "f8"),
        ("position", "i8"),
        ("allele1", "O"),
        ("allele2", "O"),
    ]
)
NO_ID = "."
FIELDS = 6  # in a line of either file
MISSING_NUMBERS = {"na", "nan", "none", "null", "n/a", "#n/a", ".", ""}  # in lower case
# What PLINK calls the human chromosomes that also have numbers.
CHROMOSOMES = {"23": "X", "24": "Y", "25": "XY", "26": "MT", "M": "MT"}
SEXES = {"1": 1, "m": 1, "male": 1, "2": 2, "f": 2, "female": 2}  # any other is unknown, or 0
_FIELD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')


def blank_table(dtype: np.dtype, ids: Any) -> Array:
    """Of samples or variants of which nothing but their IDs is known."""
    table = np.zeros(len(ids), dtype)
    for name in dtype.names or ():
        table[name] = {"O": "", "f": np.nan, "i": 0}[dtype[name].kind]
    table["id"] = [str(own) for own in ids]
    return table


def _text(path: Path, content: bytes) -> str:
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8."
        ) from None
    if "\0" in text:
        raise ValueError(f"{path} is not UTF-8 text, as it has zero bytes. Save it as UTF-8.")
    return text


def _fields(line: str, widths: range) -> list[str]:
    """PLINK parts fields at any tab or space.

    Where that does not give the usual six, and tabs alone do, an ID may hold spaces and a field may
    be empty.
    """
    words = line.split()
    if '"' in line:
        words = [quoted or bare for quoted, bare in _FIELD.findall(line)]
    if len(words) == FIELDS:
        return words
    fields = [own.strip().strip('"') for own in line.split("\t")]
    while len(fields) > FIELDS and not fields[-1]:
        fields.pop()
    # A sample's ID is never 0, so that is its father, and a space has parted the IDs before it.
    is_tabbed = len(fields) >= FIELDS and fields[1] != "0" and " " not in "".join(fields[4:])
    is_tabbed |= " " not in "".join(fields) and all(fields[-1:])
    return fields if is_tabbed and len(fields) in widths else words


def _records(path: Path, content: bytes, widths: range, expected: str) -> tuple[list[int], Any]:
    """The numbers of the lines that are neither blank nor comments, and their fields by column."""
    numbers, records = list[int](), list[list[str]]()
    for number, line in enumerate(re.split("\r\n|\r|\n", _text(path, content)), 1):
        if not line.strip() or (line.startswith("#") and not records):
            continue
        fields = _fields(line, widths)
        if len(fields) not in widths or (records and len(fields) != len(records[0])):
            wanted = (
                f"line {numbers[0]} has {len(records[0])}" if records else f"it needs {expected}"
            )
            raise ValueError(
                f"{path}, line {number}: there are {len(fields)} fields, but {wanted}. Fields are "
                "parted by spaces or tabs."
            )
        numbers.append(number)
        records.append(fields)
    if not records:
        raise ValueError(f"{path} is empty.")
    return numbers, list(zip(*records))


def _numbers(path: Path, lines: list[int], fields: Any, name: str, is_whole: bool = False) -> Array:
    values = np.empty(len(fields))
    for at, field in enumerate(fields):
        try:
            values[at] = value = np.nan if field.lower() in MISSING_NUMBERS else float(field)
            if np.isinf(value) or (is_whole and (value % 1 > 0 or abs(value) > 2**53)):
                raise ValueError
        except ValueError:
            raise ValueError(
                f"{path}, line {lines[at]}: the {name} is {field!r}, which is not a "
                f"{'whole ' * is_whole}number.{' The file must have no header.' * (at == 0)}"
            ) from None
    return values


def _phenotypes(path: Path, lines: list[int], fields: Any) -> Array:
    """Numbers, or words as PLINK 2 takes them. NaN stands for a missing one."""
    is_missing = [own.lower() in MISSING_NUMBERS or own in ("-9", "0") for own in fields]
    present = [own for own, missing in zip(fields, is_missing) if not missing]
    if present and all(own[0].isalpha() and own.lower() != "inf" for own in present):
        return np.where(is_missing, np.array(np.nan, object), np.array(fields, object))
    phenotype = _numbers(path, lines, fields, "phenotype")
    phenotype[phenotype == -9] = np.nan
    if 2 in phenotype and np.isin(phenotype[~np.isnan(phenotype)], (0, 1, 2)).all():
        phenotype[phenotype == 0] = np.nan  # beside controls at 1 and cases at 2
    return phenotype


def read_samples(path: Path, content: bytes) -> Array:
    """From a .fam file. Further phenotypes may follow the first, and are left out as in PLINK."""
    expected = "six: family, sample, father, mother, sex and phenotype"
    lines, columns = _records(path, content, range(FIELDS, 2**31), expected)
    if (columns[0][0].upper(), columns[1][0].upper()) == ("FID", "IID"):
        raise ValueError(f"{path}, line {lines[0]}: the file must have no header.")
    phenotype = _phenotypes(path, lines, columns[5])
    table = np.empty(len(lines), [*SAMPLE.descr[:-1], ("phenotype", phenotype.dtype)])
    for name, column in zip(("family", "id", "father", "mother"), columns):
        table[name] = column
    table["sex"] = [SEXES.get(own.lower().removesuffix(".0"), 0) for own in columns[4]]
    table["phenotype"] = phenotype
    return table


def chromosome_code(name: str) -> str:
    """As plink2 writes it for a human."""
    code = name.upper().removeprefix("CHR")
    code = str(int(code)) if code.isdecimal() else code
    code = CHROMOSOMES.get(code, code)
    return code if code.isdecimal() or code in (*CHROMOSOMES.values(), "PAR1", "PAR2") else name


def read_variants(path: Path, content: bytes) -> Array:
    """From a .bim file, which may lack the centimorgans."""
    expected = "six: chromosome, variant, centimorgans, position and two alleles"
    lines, columns = _records(path, content, range(FIELDS - 1, FIELDS + 1), expected)
    table = np.zeros(len(lines), VARIANT)
    table["chromosome"], table["id"] = columns[0], [own or NO_ID for own in columns[1]]
    table["position"] = np.nan_to_num(_numbers(path, lines, columns[-3], "position", True))
    if len(columns) == FIELDS:
        table["centimorgans"] = _numbers(path, lines, columns[2], "distance in centimorgans")
    table["allele1"], table["allele2"] = columns[-2:]
    return table


def variant_names(variants: Array) -> Array:
    """A different name for each: its ID, unless that is "." or is repeated.

    It is then chromosome:position:allele2:allele1.
    """
    names, counts, taken = variants["id"].copy(), Counter(variants["id"]), Counter[str]()
    counts[NO_ID] += 1
    for j in (j for j, own in enumerate(variants["id"]) if counts[own] > 1):
        name = "{chromosome}:{position}:{allele2}:{allele1}".format_map(variants[j])
        taken[name] += 1
        repeat = taken[name] + (counts[name] == 1)
        names[j] = name if repeat == 1 else f"{name}#{repeat}"
    return np.asarray(names)
