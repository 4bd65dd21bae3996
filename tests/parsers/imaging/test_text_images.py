"""Matrices, lists of sites and the text exports, on synthetic files."""

import json

import numpy as np
import pytest

from parsers.errors import NeedsSidecar, ReadError
from parsers.images import PointScan
from tests.support import image_files as make
from tests.support.image_files import flag_codes, lines, pixels, scan, scans, site_rows, with_axes

MAP = make.speckle(18, 25, dtype=float) / 4 - 2
SMALL = MAP[:4, :6] + 3
SQUARE = make.pv2000_square(6, 4, 0.1)
EDGE = [[n / 10, 100 / (1 + 2 ** (n - 10))] for n in range(20)]


@pytest.mark.parametrize("kind", [None, "luminescence"])
@pytest.mark.parametrize(
    "text",
    [
        lines(MAP),
        lines(MAP, " "),
        lines(MAP, ",", ending=","),
        lines(MAP, ";").replace(".", ","),
        "# cell 7, 25 by 18\n\n" + lines(MAP).replace("\n", "\r\n"),
    ],
    ids=["tabs", "spaces", "commas", "decimal commas", "title"],
)
def test_bare_matrices(text, kind):
    image = scan(text, kind=kind)
    assert np.array_equal(pixels(image), MAP)
    assert (image.kind, image.unit, image.setup) == (kind or "image", "counts", {})


@pytest.mark.parametrize("kind", [None, "lbic"])
@pytest.mark.parametrize("corner", [["Y/X"], [""], [0], ["nan"], [], ["y \\ x (mm)"]], ids=str)
def test_matrices_with_axes(corner, kind):
    image = scan(lines(with_axes(MAP, corner)), kind=kind)
    assert np.array_equal(pixels(image), MAP)
    assert image.setup == ({"pixel_um": 500} if "mm" in str(corner) else {})


def test_rows_of_padding_are_dropped_and_missing_rows_flagged():
    rows = with_axes(MAP, [0])
    padded = lines([*rows, [0] * 26, [0] * 26]).replace(".", ",")
    assert np.array_equal(pixels(scan(padded, kind="lbic")), MAP)
    rows = with_axes(MAP, ["Y/X"])
    assert flag_codes(scan(lines(rows[:5] + rows[6:]), kind="lbic")) == {"uneven_positions"}


@pytest.mark.parametrize("kind", [None, "lbic"])
def test_the_edge_of_a_smooth_image_is_no_axis(kind):
    plane = np.add.outer(np.arange(18.0), 2 * np.arange(25.0))
    assert np.array_equal(pixels(scan(lines(plane), kind=kind)), plane)


def test_missing_sites_are_nan_and_damage_is_placed():
    rows = MAP.tolist()
    rows[2][3], rows[4][24] = "#DIV/0!", ""
    assert np.argwhere(np.isnan(pixels(scan(lines(rows))))).tolist() == [[2, 3], [4, 24]]
    rows[16][1] = "1.2.3"
    with pytest.raises(ReadError, match="line 17, column 2"):
        scan(lines(rows), kind="lbic")
    with pytest.raises(ReadError, match="line 1, column 1"):
        scan("x" + lines(MAP), kind="lbic")
    with pytest.raises(ReadError, match="cut off"):
        scan(lines(MAP)[:-40])


def wide_tables():
    wavelength, voltage = np.arange(300, 1200, 10), np.linspace(0, 0.7, 90)
    spectra = np.column_stack([wavelength, make.speckle(90, 20) / 120])
    curves = [np.column_stack([voltage, 9 - n * 1e-9 * np.exp(voltage / 0.03)]) for n in range(10)]
    return [spectra, spectra.T, [["", *range(1, 21)], *spectra], np.hstack(curves)]


@pytest.mark.parametrize("table", wide_tables(), ids=["spectra", "in rows", "numbered", "I-V"])
def test_wide_tables_are_not_taken_for_images(table):
    with pytest.raises(ReadError):
        scan(lines(table))


@pytest.mark.parametrize(
    "text",
    [
        "Voltage (V),Current (A)\n" + lines(EDGE, ","),
        "Wavelength (nm)\tEQE (%)\tR (%)\tIQE (%)\n" + lines(MAP[:, :4]),
        "Wavelength (nm)\tEQE (%)\tR (%)\n" + lines(MAP[:, :3]),
        lines(wide_tables()[0][:, :3]),
        lines(wide_tables()[0][:, :6]),
    ],
    ids=["I-V", "four columns", "three columns", "three bare", "six bare"],
)
def test_a_table_declared_as_a_scan_is_refused(text):
    with pytest.raises(ReadError):
        scan(text, kind="lbic")


@pytest.mark.parametrize(
    ("name", "suns", "setup"),
    [
        ("840_Illum_1_Vmpp_524_txt.txt", 1, {"voltage_mv": 524}),
        ("765_Illum_0_V_490_txt.txt", 0, {"voltage_mv": 490}),
        ("w3_0.5s_40LP_1.txt", None, {"exposure_s": 0.5}),
        ("765_Illum_05_V_490_txt.txt", None, {}),  # 0.5 suns, or 5?
    ],
)
def test_conditions_in_known_names(name, suns, setup):
    image = scan(lines(MAP), name)
    assert (image.conditions.suns, image.setup) == (suns, setup)


def test_a_list_with_several_lasers():
    headings = "X [mm];Y [mm];Current 405 nm [µA];I_980nm_uA;R 980 nm (%);Time (s)\n"
    found = scans(headings + lines(site_rows(MAP, 2 * MAP, MAP, MAP), ";"))
    assert [(m.kind, m.unit, m.setup) for m in found] == [
        ("lbic", "A", {"wavelength_nm": 405, "pixel_um": 500}),
        ("lbic", "A", {"wavelength_nm": 980, "pixel_um": 500}),
        ("lbic_reflectance", "1", {"wavelength_nm": 980, "pixel_um": 500}),
    ]
    assert pixels(found[1]) == pytest.approx(2e-6 * MAP)
    assert pixels(found[2]) == pytest.approx(MAP / 100)


@pytest.mark.parametrize(
    "headings",
    ["x_um y_um signal", "# x (µm) y (µm) I", "x y value\num um a.u.", "Y0 scan\nx/um y/um z"],
)
def test_sites_in_any_order_with_jitter(headings):
    rows = np.random.default_rng(1).permutation(site_rows(MAP, step=100))
    rows[:, :2] += np.random.default_rng(2).normal(0, 2, (len(rows), 2))
    image = scan(f"{headings}\n{lines(rows, ' ')}", kind="lbic")
    assert np.array_equal(pixels(image), MAP)
    assert image.setup["pixel_um"] == pytest.approx(100, rel=1e-3)


def test_a_list_without_headings():
    assert scan(lines(site_rows(MAP)), kind="lbic").setup == {}
    two = lines(site_rows(MAP, 2 * MAP))
    with pytest.raises(NeedsSidecar, match="value_405nm"):
        scans(two, kind="lbic")
    columns = {"x_mm": 1, "y_mm": 2, "value_405nm": 3, "value_980nm": 4}
    second = scans(two, kind="lbic", columns=columns)[1]
    assert second.setup == {"wavelength_nm": 980, "pixel_um": 500}
    assert np.array_equal(pixels(second), 2 * MAP)


def test_a_list_that_stops_within_a_line_is_flagged():
    image = scan(lines(site_rows(MAP)[:-5]), kind="lbic")
    assert (flag_codes(image), np.isnan(pixels(image)).sum()) == ({"scan_incomplete"}, 5)


def test_scattered_ere_sites_in_two_states():
    sites = np.random.default_rng(0).uniform(1, 20, (9, 3)).round(3)
    rows = [[*site, state] for state in ("pre", "Post") for site in sites]
    before, after = scans("x (mm),y (mm),ERE (%),state\n" + lines(rows, ","))
    assert isinstance(after, PointScan)
    assert (before.conditions.state, after.conditions.state) == ("pre", "post")
    assert pytest.approx(sites / [10, 10, 100]) == np.array([after.x, after.y, after.values]).T
    with pytest.raises(NeedsSidecar, match="x_mm"):
        scan(lines(sites), kind="ere")


@pytest.mark.parametrize("names", ["x pixels,y pixels,pixel size", "x steps,y steps,step size"])
@pytest.mark.parametrize("values", [MAP, MAP.T, MAP.ravel()], ids=["rows", "columns", "flat"])
def test_json(names, values):
    fields = dict(zip(names.split(","), (25, 18, 0.05), strict=True))
    image = scan(json.dumps({"photocurrent scan": values.tolist(), **fields}), "a.json")
    assert np.array_equal(pixels(image), MAP)
    assert (image.kind, image.setup) == ("lbic", {"pixel_um": 50})


def test_pv2000_xml():
    eqe, reflectance, current, _ = scans(make.pv2000_xml(SQUARE, [SMALL.ravel()] * 2), "a.xml")
    assert (eqe.kind, eqe.setup) == ("lbic_eqe", {"wavelength_nm": 984, "pixel_um": 100})
    assert pixels(eqe) == pytest.approx(SMALL / 400.544)  # q times the flux, in µA
    assert pixels(reflectance) == pytest.approx(np.full((4, 6), 0.08))
    assert (current.kind, current.setup["wavelength_nm"]) == ("lbic", 656)
    assert pixels(current) == pytest.approx(SMALL * 1e-6)
    assert scan(make.pv2000_xml(SQUARE, [[0] * 24], "false")).kind == "lbic_reflectance"


def test_pv2000_pseudo_square_has_the_sites_of_a_known_scan():
    pattern = (
        '<Target xsi:type="PseudoSquareCell"><Size><Width>125</Width><Height>125</Height></Size>'
        "<Diameter>150</Diameter><EdgeExclusion>3</EdgeExclusion></Target>"
        '<Pattern xsi:type="MapPattern"><Pitch><X>0.5</X><Y>0.5</Y></Pitch></Pattern>'
    )
    aborted = scans(make.pv2000_xml(pattern, [[300] * 10]))[0]
    assert aborted.shape == (239, 239)
    assert "10 of 54449 sites" in aborted.flags[0].message
    assert np.isnan(pixels(aborted)[0, 0])


def test_xml_with_a_document_type_is_refused():
    text = make.pv2000_xml(SQUARE, [SMALL.ravel()]).replace(
        "<Job", '<!DOCTYPE Job [<!ENTITY a "1">]><Job'
    )
    with pytest.raises(ReadError, match="entities"):
        scans(text)


def test_pv2000_csv():
    current, reflectance = scans(make.pv2000_csv(SMALL), "a.csv", kind="lbic")
    assert current.setup == reflectance.setup == {"wavelength_nm": 984, "pixel_um": 500}
    assert pixels(current) == pytest.approx(SMALL * 1e-6)
    assert pixels(reflectance) == pytest.approx(np.full((4, 6), 0.08))


@pytest.mark.parametrize(("separator", "decimal"), ["\t,", "\t.", ",.", ";,"])
def test_irbis_frames(separator, decimal):
    data = make.irbis_frame(SMALL, separator, decimal)
    assert (scan(data).kind, scan(data).header["RecTime"]) == ("thermogram", "10:11:12")
    assert pixels(scan(data)) == pytest.approx(SMALL + 273.15)
    with pytest.raises(ReadError, match="cut off"):
        scan(data[: data.rindex(b"\n", 0, -1) + 1])


@pytest.mark.parametrize(
    "text",
    [
        "Position (mm)\tSignal\n" + lines(EDGE[::-1]),
        "Gain:\t2\nSignal\tDistance\ncounts\tmm\n" + lines(row[::-1] for row in EDGE),
    ],
    ids=["falling", "swapped"],
)
def test_an_edge_scan_in_lengths(text):
    edge = scan(text, kind="edge_scan")
    assert edge.unit == "cm"
    assert pytest.approx(np.array(EDGE)) == np.array([edge.position * 10, edge.signal]).T


def test_an_edge_scan_does_not_take_a_missing_first_position_for_a_heading():
    with pytest.raises(ReadError, match="two full columns"):
        scan("Position (mm)\tSignal\nNaN\t100\n" + lines(EDGE), kind="edge_scan")


def test_an_edge_scan_is_recognised_below_a_title():
    edge = scan("Camera 2\n\npixel\tcounts\n" + lines([n, row[1]] for n, row in enumerate(EDGE)))
    assert edge.signal == pytest.approx([row[1] for row in EDGE])


@pytest.mark.parametrize("code_page", ["gbk", "cp932", "cp949"])
def test_irbis_degrees_in_an_asian_code_page(code_page):
    data = make.irbis_frame(SMALL).decode("latin-1").encode(code_page)
    assert pixels(scan(data)) == pytest.approx(SMALL + 273.15)
