"""Small synthetic files in the I-V instruments' layouts, from an ideal diode."""

from itertools import zip_longest

import numpy as np

from tests.support.spectra import workbook

VOLTAGE = np.round(np.linspace(-0.05, 0.7, 16), 6)
ISC = 0.16
FORWARD = np.round(ISC * np.expm1(VOLTAGE / 0.026) / np.expm1(0.68 / 0.026), 9)
LIGHT = np.round(ISC - FORWARD, 9)


def codes(measurement):
    return [flag.code for flag in measurement.flags]


def values(quantities):
    return {name: quantity.value for name, quantity in quantities.items()}


def rows(*columns, end=""):
    return "".join(
        "\t".join(f"{x:.9f}" for x in row) + end + "\r\n" for row in zip(*columns, strict=True)
    )


LOANA_HEAD = (
    "[General]\r\nOperator:\tsynthetic\r\nMeasuring device:\tLOANA\r\n\r\n"
    "[Sample]\r\nCell name:\tc 1\r\nVariation:\tthin\r\nCell area:\t4.1\t[cm²]\r\n"
    "Thickness:\t150\t[µm]\r\n\r\n"
)


def loana(mode="light", labels=("Voltage\t[V]", "Current\t[A]"), columns=(VOLTAGE, -LIGHT)):
    return (
        f"{LOANA_HEAD}[Settings]\r\nMode: \t{mode}\r\nCorrection to STC:\tFalse\r\n\r\n"
        "[Conditions]\r\nTemperature start:\t26.5\t[°C]\r\nTemperature end:\t27.5\t[°C]\r\n"
        "Illuminated area:\t4.0\t[cm²]\r\n\r\n"
        "[Results]\r\nIntensity:\t0.5\t[suns]\r\nVoc:\t680.0\t[mV]\r\n\r\n[Measurement]\r\n"
        + "".join(f"Label{number}:\t{label}\r\n" for number, label in enumerate(labels, 1))
        + f"\r\n**Data**\r\n{rows(*columns)}"
    )


def darkstar(title="Light", current=LIGHT):
    return (
        f"{title} IV Data File.\r\nCell Name :\tc 1\r\nCell Area (sqr cm) :\t4.00\r\n"
        "Temperature ('C) :\t27.0\r\nEff :\t20.50\r\nNumber of Data Samples :\t16\r\n"
        "Voltage (volts)\tCurrent (amps)\r\n"
        + "".join(f"{v:.6E}\t{i:.8E}\r\n" for v, i in zip(VOLTAGE, current, strict=True))
    )


def halm_block(kind, sweeps, corrected_to=25.0):
    """A cell at 30 °C. Each sweep is its true current, measured and target irradiance in W/m²."""
    text = (
        "Date\tTime\tSerial number\tModul type\t\r\n01.02.2020\t10:00:00\tc 1\t\t\r\n\r\n"
        "[mm²] Cell area\t[°C] T Cell\t[%/K] Modul TkU\tMeasurement type\t[W/m²] corrected to\t\r\n"
        f"400.0\t30.0\t-0.3\t{kind}\t{sweeps[0][2] or 1000:.1f}\t\r\n\r\n"
        "[Ohm]Rser\t[A]Irev2\t\r\n0.125\t-\t\r\n\r\n"
        "Nr\t[V]Uflt\t[A]Iflt\t[V]Ucor\t[A]Icor\t[W/m2]Ecor\t\r\n"
    )
    filtered = VOLTAGE / (1 - 0.003 * (corrected_to - 30))
    for current, measured, target in sweeps:
        scale = measured / target * 1.003 if target else 1
        columns = [filtered, current * scale, VOLTAGE, current, np.full(16, measured)]
        lines = rows(*(np.append(column, 0) for column in columns), end="\t").splitlines()
        text += "".join(f"{number}\t{line}\r\n" for number, line in enumerate(lines)) + "\r\n"
        text += "[W/m²] corrected to\t\r\n-\t\r\n\r\n" if target else ""
    return text


def halm():
    light = halm_block("LF2", [(LIGHT, 990, 1000), (LIGHT - 0.6 * ISC, 410, 400)])
    return light + halm_block("DFH", [(-FORWARD, 0, 0)])


def sinton_fmt(dark=()):
    columns = {
        "Vload_(V)": [*VOLTAGE[2:-1], 0.68],
        "ILoad_(A)": [*LIGHT[2:-1], 0],
        "SunsVoc_Voltage_(V)": VOLTAGE[::-1],
        "SunsVoc_Current_(A)": LIGHT[::-1],
        "Efficiency_(%)": [21, 20, 18],
        "Intensity_(suns)": [1.2, 0.8, 0.4],
        "Dark_IV_Voltage_(V)": VOLTAGE[: len(dark)],
        "Dark_IV_Current_(A)": dark,
    }
    padded = (np.pad(column, (0, 16 - len(column))) for column in columns.values())
    return "\t".join(columns) + "\r\n" + rows(*padded)


def wavelabs_pair(step, current, curve="Raw IV Data", headings=("Voltage [V]", "Current [A]")):
    return [
        [None, None, None, headings[0], *VOLTAGE[: len(current)].tolist()],
        [step, curve, None, headings[1], *current.tolist()],
        [],
    ]


def wavelabs(*pairs):
    columns = [[], [], [], *(column for columns in pairs for column in columns)]
    summary = [["Comment", "synthetic", *[None] * 9, "Isc", 160.0]]
    return workbook(**{"IV-Summary": summary, "IV-Raw": zip_longest(*columns)})
