"""Every text reader of an I-V instrument, on files saved differently or cut off."""

import re

import numpy as np
import pytest

from parsers.errors import ReadError
from tests.support import iv_files
from tests.support.iv_files import codes, values
from tests.support.spectra import scans as read
from tests.support.spectra import workbook

SYNTHETIC = ["loana", "darkstar", "halm", "sinton_fmt"]
REAL = [
    "cell-sets/isfh*/IV/*.lgt",
    "cell-sets/isfh*/IV/*.drk",
    "cell-sets/isfh*/IV/*.jv",
    "cell-sets/isfh*/IV/*.sj",
    "cell-sets/isfh*/*.res",
    "cell-sets/isfh*/*.tra",
    "cell-sets/unsw*/*.lgt",
    "cell-sets/unsw*/*.drk",
    "iv/halm/*.txt",
    "iv/sinton-fmt/*737_X_01.txt",
]


def decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


def quoted(text):
    lines = (line.split("\t") for line in text.split("\r\n")[:-1])
    return "".join(",".join(f'"{cell}"' for cell in line) + "\r\n" for line in lines)


SAVED = {
    "utf-16": lambda text: text.encode("utf-16"),
    "old mac": lambda text: text.replace("\r\n", "\r"),
    "semicolons": lambda text: decimal_commas(text).replace("\t", ";"),
    "decimal commas": decimal_commas,
    "quoted": lambda text: quoted(decimal_commas(text)),
    "padded": lambda text: text.replace("\r\n", "\t\t\t\r\n"),
    "title": lambda text: "Batch 7, second run\r\n\r\n" + text,
    "a note below": lambda text: text + "\r\nprobe 2 was loose, at 25 C\r\n",
    "upper case": str.upper,
    "no-break spaces": lambda text: text.replace(" ", "\u00a0"),
    "encoded twice": lambda text: text.encode().decode("cp1252"),
}


@pytest.fixture(params=SYNTHETIC + REAL)
def text(request):
    if request.param in SYNTHETIC:
        return getattr(iv_files, request.param)()
    (path,) = request.getfixturevalue("real").glob(request.param)
    content = path.read_bytes().decode("utf-8-sig" if path.suffix == ".tra" else "cp1252")
    return re.sub(r"\r?\n", "\r\n", content)


def arrays(scan):
    return [value for value in vars(scan).values() if isinstance(value, np.ndarray)]


def numbers(scans):
    return [
        (
            scan.kind,
            [array.tolist() for array in arrays(scan)],
            {
                key: value
                for key, value in vars(scan.conditions).items()
                if isinstance(value, float)
            },
            values(scan.recorded),
            {key: values(found) for key, found in getattr(scan, "by_analysis", {}).items()},
            codes(scan),
        )
        for scan in scans
    ]


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_the_same_numbers_however_the_file_was_saved(text, save):
    assert numbers(read(save(text))) == numbers(read(text))


@pytest.mark.parametrize("name", SYNTHETIC)
def test_the_same_numbers_from_a_workbook(name):
    text = getattr(iv_files, name)()
    sheet = [line.split("\t") for line in text.splitlines()]
    assert numbers(read(workbook(A=sheet, B=[]), "c17.xlsx")) == numbers(read(text))
    assert "sheets_not_read" in codes(read(workbook(A=sheet, B=sheet), "c17.xlsx")[0])


def test_a_cut_in_the_first_word_of_a_halm_block_is_no_note():
    with pytest.raises(ReadError, match="start of a block"):
        read(iv_files.halm() + "Dat")


def test_a_spreadsheet_may_drop_the_blank_line_after_the_last_halm_sweep():
    assert numbers(read(iv_files.halm().removesuffix("\r\n"))) == numbers(read(iv_files.halm()))


@pytest.mark.parametrize("name", SYNTHETIC)
def test_no_cut_gives_a_different_curve_without_a_warning(name):
    text = getattr(iv_files, name)()
    whole = numbers(read(text))
    for length in [*range(0, len(text), 7), *range(len(text) - 30, len(text))]:
        try:
            scans = numbers(read(text[:length]))
        except ReadError:
            continue
        if name == "sinton_fmt":  # a cut between rows after the shorter tables does not show
            scans = scans[:1]
        for scan, original in zip(scans, whole, strict=False):
            assert scan == original or "possibly_cut_off" in scan[-1], length
