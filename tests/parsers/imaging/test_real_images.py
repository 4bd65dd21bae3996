"""Every real image against the shape and values that its collection's notes give."""

import numpy as np
import pytest

from parsers.errors import ReadError
from parsers.registry import read_file
from parsers.source import Hints
from tests.support.image_files import pixels, scan


@pytest.fixture
def read(real):
    def only(pattern, **hints):
        (path,) = (real / "images").glob(pattern)
        (measurement,) = read_file(path, Hints(**hints)).measurements
        return measurement

    return only


@pytest.mark.parametrize(
    ("pattern", "shape", "lowest", "highest", "unfit"),
    [
        ("*/ELLoweff*", (512, 640), -3, 349, None),
        ("*/PLhigheff*", (657, 660), 0, 421, None),
        ("*/multi_example.tif", (1080, 1920), 0, 255, None),
        ("*/example_radiometric.tiff", (512, 640), 6743, 7077, None),
        ("*/EL_cell_cracked.png", (735, 1000), 0, 83, "8-bit"),
        ("*/cell0001.png", (300, 300), 4, 98, "8-bit"),
        ("*/cell0004.png", (300, 300), 0, 126, "8-bit"),
        ("*/cell0061.png", (300, 300), 16, 151, "8-bit"),
        ("*/cell0068.png", (300, 300), 37, 230, "8-bit"),
    ],
)
def test_grey_images(read, pattern, shape, lowest, highest, unfit):
    image = read(pattern)
    values = pixels(image)
    assert (image.shape, values.min(), values.max()) == (shape, lowest, highest)
    assert (image.kind, image.unit, image.setup) == ("image", "counts", {})
    assert unfit in image.unfit_for_calibration if unfit else not image.unfit_for_calibration


@pytest.mark.parametrize(
    ("pattern", "shape"),
    [
        ("A1*Init", (432, 481)),
        ("A1*Deg1", (444, 457)),
        ("A1*Deg2", (492, 466)),
        ("B2*Init", (445, 492)),
        ("B2*Deg1", (451, 489)),
        ("B2*Deg2", (467, 489)),
    ],
)
def test_viridis_becomes_its_index(read, real, pattern, shape):
    from PIL import Image

    image = read(f"*/209_{pattern}*")
    assert image.shape == shape
    assert "false colour" in image.unfit_for_calibration
    # Green rises along viridis, whereas the mean of the channels does not.
    with Image.open(real / "images" / "el-cells" / image.source) as original:
        green = np.asarray(original)[..., 1].ravel().astype(int)
    assert np.diff(green[np.lexsort((green, pixels(image).ravel()))]).min() >= 0


@pytest.mark.parametrize(
    ("amperes", "volts", "means"),
    [
        (0.096, 42.001, (8.8, 0.9, 6.7)),
        (0.296, 44.898, (30.2, 7.1, 22.1)),
        (0.593, 46.694, (52.4, 15.5, 40.5)),
    ],
)
def test_camera_jpegs(read, amperes, volts, means):
    image = read(f"*/*_{amperes}A_*.jpg")
    assert image.shape == (3264, 4928)
    assert "JPEG" in image.unfit_for_calibration
    assert next(image.frames()).mean() == pytest.approx(np.mean(means), abs=0.05)
    expected = {"exposure_s": 3, "current_ma": amperes * 1e3, "voltage_mv": volts * 1e3}
    assert image.setup == pytest.approx(expected)


@pytest.mark.parametrize(
    ("seconds", "mean", "highest"),
    [
        (0, 22.209, 24.559),
        (10, 22.229, 25.197),
        (30, 22.702, 28.531),
        (60, 22.558, 30.708),
        (120, 23.042, 34.040),
        (300, 23.592, 38.551),
    ],
)
def test_temperature_matrices(read, seconds, mean, highest):
    image = read(f"*/*_X_{seconds}s_inj*")
    assert (image.shape, image.unit, image.setup) == ((240, 320), "counts", {})
    assert (pixels(image).mean(), pixels(image).max()) == pytest.approx((mean, highest), abs=5e-4)


def test_a_scale_comes_only_from_the_sidecar(read):
    matrix = read("*/*_X_0s_inj*", value_unit="°C")
    assert (matrix.kind, matrix.unit) == ("thermogram", "K")
    assert pixels(matrix).max() == pytest.approx(24.559 + 273.15)
    radiometric = read("*/example_radiometric.tiff", kelvin_per_count=0.04)
    assert pixels(radiometric).min() == pytest.approx(269.72)


def test_irbis_amplitude_and_phase(read):
    amplitude, phase = read("*/*_Amp.txt"), read("*/*_Phase.txt")
    assert (amplitude.kind, amplitude.unit) == ("lock_in_amplitude", "K")
    assert (phase.kind, phase.unit) == ("lock_in_phase", "°")
    assert amplitude.shape == phase.shape == (164, 1280)
    assert amplitude.setup == {"frequency_hz": 7.547, "frames_per_period": 53}
    assert pixels(amplitude).max() == pixels(amplitude)[117, 65] == pytest.approx(0.229034)
    assert (pixels(phase).min(), pixels(phase).max()) == (-179.96, 179.99)
    with pytest.raises(ReadError, match="lock_in_phase"):
        read("*/*_Phase.txt", kind="lock_in_amplitude")


def test_irb(read):
    kelvin = pixels(read("*/*.irb"))
    assert kelvin.shape == (480, 640)
    found = kelvin.min(), kelvin.max(), kelvin.mean()
    assert found == pytest.approx((296.59, 311.32, 297.93), abs=0.005)


def test_flir_sequence(read):
    celsius = pixels(read("*/*.seq")) - 273.15
    assert celsius.shape == (2, 480, 640)
    assert (celsius[0].min(), celsius[0].max()) == pytest.approx((18.7, 37.3), abs=0.05)
    counts = pixels(read("*/*.seq", page=0, kelvin_per_count=1))
    assert (counts.min(), counts.max()) == (17220, 20817)


def test_edge_scan(read):
    edge = read("psf/ESF.dat")
    assert edge.position.tolist() == list(range(410))
    assert (round(edge.signal.min()), round(edge.signal.max())) == (98, 28699)


@pytest.mark.parametrize(
    "pattern",
    ["*/EL*.tiff", "*/multi*", "*/ex*.tiff", "*/*.irb", "*/*.seq", "*/*Amp*", "*/cell*1.png"],
)
@pytest.mark.parametrize("share", [0.01, 0.6, 0.99])
def test_cut_off_files_are_refused(real, pattern, share):
    path = next((real / "images").glob(pattern))
    data = path.read_bytes()
    with pytest.raises(ReadError, match="cut off"):
        scan(data[: int(share * len(data))], path.name)
