"""A Sinton Suns-Voc workbook, software 4.6.0."""

import numpy as np

from sample_data.physics import CELSIUS, THERMAL_VOLTAGE
from sample_data.physics.diode import Diode
from sample_data.physics.flash import Flash, open_circuit_voltage
from sample_data.physics.silicon import NI_SPROUL_GREEN
from sample_data.population import Cell
from sample_data.writers import OPERATOR, Files
from sample_data.writers.workbook import TRACE_HEADINGS, TRACE_ROWS, SintonBook

FLASH = Flash(amplitude=6.5, decay=1.9e-3)
VOLTS_PER_SUN = 0.1
_STEP = 104e-6  # s
_NAMES = {
    "SampleNameUserSheet": "User!A6",
    "Jsc": "User!B6",
    "NumCells": "User!C6",
    "Wafer_Thickness": "User!D6",
    "WaferRes": "User!E6",
    "WaferType": "User!F6",
    "Rshunt": "User!T14",
    "MeasDate": "Calc!F2",
    "MeasTime": "Calc!F3",
    "Temp": "Calc!A6",
    "SampleDoping": "Calc!B6",
    "ni_SproulGreen": "Calc!C6",
    "Voc": "Calc!F6",
    "Vmp": "Calc!G6",
    "Jmp": "Calc!H6",
    "PFF": "Calc!I6",
    "Pseudo_Efficiency": "Calc!J6",
    "Apparent_Rs": "Calc!K6",
    "Jo_1": "Calc!M6",
    "Jo_2": "Calc!N6",
    "eta_0_1sun": "Calc!O6",
    "eta_1sun": "Calc!P6",
    "Voc_0_1suns": "Calc!R6",
    "RefCellCal": "Settings!C4",
    "SerialNumber": "Settings!C5",
    "Mode": "Settings!C8",
    "BandGapSetting": "Settings!C9",
    "TempCo": "Settings!C12",
}


def write_suns_voc(cell: Cell) -> Files:
    """Return the workbook of one flash."""
    book = SintonBook(_NAMES)
    book.put("User!K1", "Suns-Voc Measurement Software", ("Version", "4.6.0"))
    _put_inputs(book, cell)
    _put_results(book, cell.diode)
    _put_settings(book)
    _put_trace(book, cell)
    return {f"SunsVoc/SunsVoc_{cell.name}.xlsm": book.to_bytes()}


def _put_inputs(book: SintonBook, cell: Cell) -> None:
    base, day, clock = cell.base, cell.measured.date(), cell.measured.time()
    book.put("User!A4", "Sample Parameters")
    book.put_labelled(
        "User!A5",
        {
            "Sample Name": cell.name,
            "Jsc (A/cm²)": round(cell.diode.light.jsc, 5),
            "Number of Cells": 1,
            "Wafer Thickness (cm)": base.thickness,
            "Base Resistivity (Ohm-cm)": base.resistivity,
            "Base Type": f"{base.doping_type}-type",
            "Temp. (°C)": CELSIUS,
            "Date": day,
            "Time": clock,
            "Logged to Summary?": "Logged",
            "Error Message": None,
        },
    )
    book.put("Calc!E2", ("Date", day), ("Time", clock))
    book.put_labelled(
        "Calc!A5", {"Temp C": CELSIUS, "Doping": base.doping, "ni Sproul/ Green": NI_SPROUL_GREEN}
    )


def _put_results(book: SintonBook, diode: Diode) -> None:
    pseudo = diode.pseudo
    voltage = diode.junction_voltage(np.array([1.0, 0.1]) * diode.jph)
    current, slope = diode.loss(voltage)
    n_one_sun, n_tenth = (current / (slope * THERMAL_VOLTAGE)).tolist()
    # The instrument's font shows W as Ω.
    results = {
        "Voc (V)": ("Voc", pseudo.voc),
        "Vmp (V)": ("Vmp", pseudo.vmp),
        "Jmp (A/cm²)": ("Jmp", pseudo.jmp),
        "PFF": ("PFF", pseudo.ff),
        "Pseudo Efficiency": ("Pseudo_Efficiency", 100 * pseudo.efficiency),
        "Apparent Rs (W-cm²)": ("Apparent_Rs", 1 / slope[0]),
        "Ideality (n)   @ 1 sun": ("eta_1sun", n_one_sun),
        "Ideality (n) @ 0.1 sun": ("eta_0_1sun", n_tenth),
        "Voc @ 0.1 sun": ("Voc_0_1suns", voltage[1]),
        "Jo1 (A/cm²)": ("Jo_1", diode.j01),
        "Jo2 (A/cm²)": ("Jo_2", diode.j02),
        "Fitted Rsh (W-cm²)": ("Rshunt", diode.rp),
    }
    book.put("User!A7", "Measurement Results")
    book.put_results("User!A8", results)


def _put_settings(book: SintonBook) -> None:
    book.put(
        "Settings!B3",
        "Instrument Calibration",
        ("Reference Cell Calibration (V/sun)", VOLTS_PER_SUN),
        ("Serial Number", OPERATOR),
    )
    book.put(
        "Settings!B7",
        "Advanced Analysis Settings",
        ("Analysis Mode", "Generalized"),
        ("Band Gap Narrowing", "OFF"),
    )
    book.put("Settings!B11", "Advanced Cell Settings", ("Temp Coeff (V/C )", 0.0022))


def _put_trace(book: SintonBook, cell: Cell) -> None:
    rng = cell.noise("suns-voc")
    time = (np.arange(TRACE_ROWS) + 0.5) * _STEP
    voltage = rng.normal(open_circuit_voltage(cell.diode, cell.base, FLASH, time), 3e-5)
    reference = rng.normal(FLASH.suns(time) * VOLTS_PER_SUN, 4e-6)
    voltage[-1] = reference[-1] = 0.0  # the instrument's padding
    book.put_trace(TRACE_HEADINGS, time, voltage.round(6), reference.round(7))
