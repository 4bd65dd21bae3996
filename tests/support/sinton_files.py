"""Synthetic files in Sinton's layouts, from the traces of `flash_model`."""

import io

import openpyxl
from openpyxl.workbook.defined_name import DefinedName

from tests.support import flash_model as model

# Sheet, the cell in version 4.6, the named range and the label.
_LIFETIME_INPUTS = {
    "sample": ("User", "A6", "SampleNameUserSheet", "Sample Name"),
    "thickness": ("User", "B6", "Thickness", "Wafer Thickness (cm)"),
    "resistivity": ("User", "C6", "InputResistivity", "Resistivity (Ω-cm)"),
    "type": ("User", "D6", "SampleType", "Sample Type"),
    "optical_constant": ("User", "E6", "OptConst", "Optical Constant"),
    "density": ("User", "F6", "SpecMCD", "Specified MCD (cm-3)"),
    "mode": ("User", "H6", "AnalysisMode", "Analysis Mode"),
    "volts_per_sun": ("Settings", "C5", "RefCellCal", "Ref cell (V/sun)"),
    "a": ("Settings", "C6", "A_cal", "A"),
    "b": ("Settings", "C7", "B_cal", "B"),
    "c": ("Settings", "C9", "C_cal", "C"),
    "air": ("Settings", "C10", "Air_Voltage", "Air Voltage"),
}
_USUAL = {
    "sample": "w7",
    "thickness": 0.018,
    "resistivity": 3,
    "type": "n-type",
    "optical_constant": 0.85,
    "density": 1e15,
    "mode": "Generalized (1/1)",
    "volts_per_sun": model.VOLTS_PER_SUN,
    "a": model.COIL_A,
    "b": model.COIL_B,
    "c": model.COIL_C,
    "air": -0.73,
}
WORKBOOK_LAMP = model.Lamp(30.0, 2.2e-3, 12.5e-3)


def lifetime_workbook(found_by="label", shift=0, **inputs):
    """Return a workbook whose inputs have a "name", a "label" or only their usual "cell"."""
    book = openpyxl.Workbook()
    book.active.title = "User"
    book["User"]["L1"] = "Wafer Lifetime Measurement Software"
    book.create_sheet("Settings")
    for key, value in (_USUAL | inputs).items():
        sheet, address, name, label = _LIFETIME_INPUTS[key]
        cell = book[sheet][address].offset(shift, shift)
        cell.value = value
        if found_by == "name":
            book.defined_names[name] = DefinedName(name, attr_text=f"{sheet}!{cell.coordinate}")
        elif found_by == "label":
            cell.offset(*((-1, 0) if sheet == "User" else (0, -1))).value = label
    write_flash(book.create_sheet("Calc")["A8"], model.flash(lamp=WORKBOOK_LAMP))
    return book


def write_flash(heading, trace):
    heading.value = "Time in s"
    for down, point in enumerate(zip(trace.time, trace.coil, trace.reference, strict=True), 1):
        for right, number in enumerate(point):
            heading.offset(down, right).value = float(number)
    for down, label, number in (
        (146, "Number of points to transfer to Excel", trace.time.size),
        (158, "Dark voltage average value", trace.dark_voltage),
    ):
        heading.offset(down, 0).value, heading.offset(down, 1).value = label, number


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def ini_file(trace, is_lifetime=True):
    """Return the bytes of a .ltr or .svr file, with a time stamp that is not text."""

    def array(values):
        return f"<size(s)={len(values)}> " + " ".join(f"{value:.9g}" for value in values)

    sections = {
        "User Inputs": {"Sample Parameters.Sample ID": "w7"},
        "Calibration Details": {"Ref Cell  (V/sun)": model.VOLTS_PER_SUN},
        "DAQ Output": {
            "Timestamp": "\x00\x00\xd9\x8a\n\x01\xfe",
            "Time": array(trace.time),
            "PC": array(trace.coil),
            "Ref": array(trace.reference),
        },
    }
    if is_lifetime:
        sections["User Inputs"] |= {
            "Sample Parameters.Thickness (cm)": 0.018,
            "Sample Parameters.Base Resistivity (ohm-cm)": 3,
            "Sample Parameters.Sample Type": "n-type",
            "Analysis Parameters.Analysis Mode": "Generalized (1/1)",
            "Analysis Parameters.Optical Constant": 0.85,
            "Analysis Parameters.Lifetime Spec MCD (cm-3)": 1e15,
            "Analysis Parameters.Jo Spec MCD (cm-3)": 5e15,
        }
        sections["Calibration Details"] |= {
            "A": model.COIL_A,
            "B": model.COIL_B,
            r"Offset \3D Air-C": 0.07,
        }
        sections["DAQ Output"]["Vdark"] = trace.dark_voltage
        sections["Zero Instrument Details"] = {"Avg. Air Voltage": model.COIL_C + 0.07}
    lines = []
    for section, entries in sections.items():
        lines += [f"[{section}]", *(f'{key} = "{value}"' for key, value in entries.items()), ""]
    return "\r\n".join(lines).encode("latin-1")
