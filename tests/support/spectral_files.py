"""Synthetic files in the layouts of the spectral instruments."""

from tests.support.spectra import SILICON_LIKE, WAVELENGTH, rows

PERCENT = [f"{100 * value:.6f}" for value in SILICON_LIKE]
TABS = {"separator": "\t"}


def enlitech_rows(number, step=1):
    head = [[number], ["AM1.5G", 30 + number, " ", " ", "Measure Mode", "AC-EQE"], ["AM1.5D", 28]]
    head += [["AM 0", 40], ["Lambda(nm)", "EQE (%)", "SR (A/W)", "Jsc (mA/cm^2)"]]
    data = [[w, p, 0.1, 0.2] for w, p in zip(WAVELENGTH[::step], PERCENT[::step], strict=True)]
    data[0] += ["WL-Range", "300-1200nm"]
    return [[*map(str, row), *[""] * (6 - len(row))] for row in head + data]


def tabbed(table):
    return "".join("\t".join(row) + "\n" for row in table)


def bentham(values=PERCENT, quantity="Detector Responsivity / A W-1"):
    return (
        "VERSION: BenWin+ Version: 4\nSPECTRUM NAMES:\nc17 1\nSPECTRUM NAMES END\n"
        f"MEASUREMENT TYPE/UNITS: {quantity}\nINTEGRALS: \n1\tIntegral\t35.5\t1\tmA cm-2\n"
        "INTEGRALS END\nPOINTS IN SPECTRUM:\n91\nPOINTS IN SPECTRUM END\n"
    ) + rows(WAVELENGTH, values, **TABS)


def cary(names, correction):
    text = ",,".join(names) + ",,\n" + "Wavelength (nm),%R," * len(names) + "\n"
    text += rows(*[WAVELENGTH[::-1], PERCENT[::-1]] * len(names), [""] * 91)
    for name in names:
        text += (
            f"\n{name},\n{name}\nCollection Time: 1/2/2020\nBaseline Correction   {correction}\n"
        )
        text += "Baseline Correction Changed: 1/2/2020, Old:0, New:1\n"
    return text


SYNTHETIC = {
    "PV Measurements QEX10": "WL\tQE\tDSig\tGC\n"
    + rows(WAVELENGTH, PERCENT, WAVELENGTH, ["B"] * 91, **TABS)
    + "end data\nJsc:  35.5\nDevice ID:  c17\n",
    "Bentham BenWin+": bentham(),
    "Enlitech EQE": tabbed(enlitech_rows(1)),
    "Newport TracQ": '[Header]\nMeasurement Name = "c17"\nX Units = "Wavelength (nm)"\n'
    + 'Y Units = "QE (%)"\n\n//DATA//\nX\tY\tCalculated\n'
    + rows(WAVELENGTH, WAVELENGTH, PERCENT, **TABS),
    "PerkinElmer ASC": "PE UV  SUBTECH  SPECTRUM  ASCII\n -1\nc17.Sample.Raw.asc\n#GR\nnm\n%R\n"
    + "1.0\n0.0\n1200.0\n-10.0\n91\n8\n95.0\n0.0\n#DATA\n"
    + rows(WAVELENGTH[::-1], PERCENT[::-1], **TABS),
    "PerkinElmer CSV": "\ufeffA title\nnm, %R\n" + rows(WAVELENGTH, PERCENT),
    "Cary CSV": cary(["c17"], "On"),
}
