import numpy as np
import pytest
import tifffile

from pipeline.report.map_figures import MapFigures
from pipeline.report.overview import Overview
from pipeline.results import Listing, Map, Mark, Result
from pipeline.store.access import open_for_writing
from tests.support.stores import add_run


def stored(folder, *maps):
    table = Listing("Shunts", {"x": "cm", "character": ""}, [{"x": np.float32(0.5)}, {"x": np.nan}])
    results = [
        Result(
            batch="lot",
            sample=f"../{n}",
            analysis="rs_map",
            maps={"rs": map},
            tables={"shunts": table},
        )
        for n, map in enumerate(maps)
    ]
    with open_for_writing(folder) as store:
        return list(store.results(add_run(store, results)))


def test_a_map_is_a_float32_tiff_with_its_unit_and_pixel_size(tmp_path):
    values = np.array([[1.0, 2.0, np.nan], [4.0, np.inf, 6.0]])
    [result] = stored(tmp_path, Map(values, "Ω·cm²", 0.025, (Mark(1, 2, "F3"),)))
    path = tmp_path / result.to_dict()["maps"]["rs"]
    assert path.resolve().is_relative_to(tmp_path / "maps" / "lot")
    with tifffile.TiffFile(path) as tiff:
        assert tiff.asarray().dtype == np.float32
        np.testing.assert_array_equal(tiff.asarray(), [[1, 2, np.nan], [4, np.nan, 6]])
        assert tiff.pages[0].resolution == (40, 40)
        assert (tiff.shaped_metadata[0]["unit"], tiff.shaped_metadata[0]["pixel_um"]) == (
            "Ω·cm²",
            250,
        )
    assert result.map_files["rs"].marks == (Mark(1, 2, "F3"),)
    assert result.to_dict()["tables"]["shunts"]["rows"] == [
        {"x": 0.5, "character": None},
        {"x": None, "character": None},
    ]


def test_a_batch_shares_one_colour_scale_except_for_relative_maps(tmp_path):
    levels = [(1.0, False), (3.0, False), (100.0, True), (np.nan, False)]
    maps = [Map(np.full((500, 900), value), "Ω·cm²", 0.01, relative=own) for value, own in levels]
    results = stored(tmp_path, *maps)
    figures = [
        next(MapFigures(tmp_path, Overview(results).scales).of(result)) for result in results
    ]
    assert [figure.ticks[1] for figure in figures] == ["2", "2", "100", "2"]
    assert figures[0].scale_bar == (pytest.approx(100 * 20 / 90), "20 mm")
    assert figures[3].masked == 1
