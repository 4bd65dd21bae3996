"""Synthetic image files, written from the formats' descriptions without the readers' code."""

import io
import struct

import numpy as np
import tifffile
from PIL import Image as Picture

from parsers.registry import read_source
from parsers.source import Hints, Source


def speckle(*shape, dtype="u2", seed=0):
    """Seeded noise, so that any mix-up of axes or frames shows."""
    return np.random.default_rng(seed).integers(1, 120, shape).astype(dtype)


def scans(data, name="a.txt", **hints):
    data = data.encode() if isinstance(data, str) else data
    return read_source(Source(name, data, Hints(**hints))).measurements


def scan(data, name="a.txt", **hints):
    (only,) = scans(data, name, **hints)
    return only


def pixels(image):
    frames = np.array(list(image.frames()))
    assert frames.shape == (image.frame_count, *image.shape)
    return frames[0] if len(frames) == 1 else frames


def flag_codes(measurement):
    return {flag.code for flag in measurement.flags}


def tiff(values, **options):
    stream = io.BytesIO()
    if not options.get("imagej"):
        options.setdefault("photometric", "minisblack")
    tifffile.imwrite(stream, values, **options)
    return stream.getvalue()


def tiff_pages(*frames):
    """A stack as a camera writes it, with each page's directory between the frames."""
    stream = io.BytesIO()
    with tifffile.TiffWriter(stream) as writer:
        for frame in frames:
            writer.write(frame, metadata=None)
    return stream.getvalue()


def picture(values, format="PNG", **options):
    stream = io.BytesIO()
    Picture.fromarray(values).save(stream, format, **options)
    return stream.getvalue()


def lines(rows, separator="\t", ending=""):
    def cell(value):
        return value if isinstance(value, str) else f"{value:.8g}"

    return "".join(separator.join(map(cell, row)) + ending + "\n" for row in rows)


def with_axes(values, corner, x_step=0.5, y_step=0.5):
    top = [*corner, *(1 + x_step * np.arange(values.shape[1]))]
    return [top, *([2 + y_step * n, *row] for n, row in enumerate(values))]


def site_rows(*layers, step=0.5):
    return [
        [10 + step * column, -3 + step * row, *(layer[row, column] for layer in layers)]
        for row, column in np.ndindex(layers[0].shape)
    ]


def greateyes(strips, overlaps=0):
    head = bytearray(4096)
    count, height, width = strips.shape
    for offset, value in ((0, width), (4, height), (12, count), (18, overlaps), (50, 700)):
        struct.pack_into("<i", head, offset, value)
    head[100:105] = b"M-007"
    return bytes(head) + strips.astype("<u2").tobytes()


def irb(counts, compression=0):
    """The table runs from 273 K in steps of 0.5 K."""
    block = struct.pack("<4h", 2, compression, *counts.shape[::-1]).ljust(60, b"\0")
    block = (block + (273 + np.arange(256) / 2).astype("<f4").tobytes()).ljust(1728, b"\0")
    block += counts.astype("<u2").tobytes()
    head = (b"\xffIRB\0IRBIS 3".ljust(25, b"\0") + struct.pack("<ii", 64, 1)).ljust(64, b"\0")
    return head + struct.pack("<8i", 1, 100, 1, 96, len(block), 0, 0, 0) + block


def flir_seq(frames, order="<"):
    """Records without a calibration. The directory's byte order need not be the pixels'."""
    records = []
    for frame in frames:
        block = struct.pack("<3H", 2, *frame.shape[::-1]).ljust(32, b"\0")
        block += frame.astype("<u2").tobytes()
        head = b"FFF\0".ljust(20, b"\0") + struct.pack(f"{order}III", 100, 32, 1)
        records += [head, struct.pack(f"{order}HHIIII12x", 1, 2, 100, 1, 64, len(block)), block]
    return b"".join(records)


def irbis_frame(celsius, separator="\t", decimal=","):
    rows, columns = celsius.shape
    header = (
        f"[Settings]\nVersion=3\nImageWidth={columns};ImageHeight={rows}\nTempUnit=°C\n\n"
        "[Parameter]\nRecDate=01.02.2024\nRecTime=10:11:12\n\n[Data]\n"
    )
    body = lines([[f"{v:.3f}".replace(".", decimal) for v in row] for row in celsius], separator)
    return (header + body).encode("latin-1")


def pv2000_square(columns, rows, pitch):
    return (
        '<Pattern xsi:type="SquareRegionPattern"><Region><X>-5</X><Y>1</Y>'
        f"<Width>{pitch * (columns - 1)}</Width><Height>{pitch * (rows - 1)}</Height></Region>"
        f"<Dimension><X>{columns}</X><Y>{rows}</Y></Dimension></Pattern>"
    )


def pv2000_xml(pattern, microamperes, measures_current="true"):
    """One row of currents per laser: 984 nm at 2.5e15 photons/s, then 656 nm with no flux."""
    items = "".join(
        "<DataItem><BeamData>"
        + "".join(
            f'<Item Key="{key}" Current="{current}" DirectReflection="3" ScatteredReflection="5"/>'
            for key, current in enumerate(site)
        )
        + "</BeamData></DataItem>"
        for site in zip(*microamperes, strict=True)
    )
    lasers = "".join(
        f"<LBICLaserSetting><Index>{key}</Index><Wavelength>{nm}</Wavelength></LBICLaserSetting>"
        for key, nm in enumerate((984, 656))
    )
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n'
        '<Job xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">'
        f'<Measurement xsi:type="LBICMeasurement">{pattern}<MeasurementData><IterationData>'
        f"<Iteration><Data>{items}</Data></Iteration></IterationData></MeasurementData>"
        f"<MeasureCurrent>{measures_current}</MeasureCurrent><LaserSettings>{lasers}"
        "</LaserSettings><FluxCache><Item><Key><int>0</int></Key><Value><double>2.5E+15</double>"
        "</Value></Item></FluxCache></Measurement></Job>"
    )


def pv2000_csv(microamperes):
    summary = "984nm Current [µA];Mean;Median\n;1;2\n\n"
    headings = "Point.X[mm];Point.Y[mm];984nm Current [µA];984nm Reflectivity [%];984nm IQE [%]\n"
    rows = [[*row, 8.0, "Ud."] for row in site_rows(microamperes)]
    return "\ufeff" + summary + headings + lines(rows, ";")


def bt_table(*rows):
    headings = (
        "id\tExposure Time (s)\tMeasured Voltage (V)\tPhoton Flux (cm-2 s-1)\t"
        "Physical Thickness (µm)\tComment\n"
    )
    return (headings + lines(rows)).encode("latin-1")
