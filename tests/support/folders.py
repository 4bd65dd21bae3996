"""Small synthetic batch folders, and the command line run in this process."""

import json
from dataclasses import dataclass

import numpy as np

from flows.cli import main

VT = 0.0256926  # V, at 25 °C


def light_table(isc=0.16, voc=0.68, header="Voltage [V],Current [A]"):
    """An ideal diode's light curve as CSV text."""
    voltage = np.linspace(-0.02, voc + 0.01, 120)
    current = isc * (1 - np.expm1(voltage / VT) / np.expm1(voc / VT))
    return (
        "\n".join([header, *(f"{v:.6f},{i:.8f}" for v, i in zip(voltage, current, strict=True))])
        + "\n"
    )


def make_folder(folder, files):
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode("utf-8"))
    return folder


@dataclass
class Call:
    status: int
    out: str
    err: str

    @property
    def results(self):
        return json.loads(self.out, parse_constant=_refuse)

    def of(self, analysis):
        return [result for result in self.results if result["analysis"] == analysis]


def call(capsys, *arguments):
    if arguments[0] in ("process", "reprocess") and "--workers" not in arguments:
        arguments += ("--workers", 0)  # a worker takes seconds to start
    capsys.readouterr()
    status = main([str(argument) for argument in arguments])
    out, err = capsys.readouterr()
    assert "Traceback" not in err
    return Call(status, out, err)


def value(result, name):
    return result["values"][name]["value"]


def codes(result):
    return {flag["code"] for flag in result["flags"]}


def _refuse(constant):
    raise AssertionError(f"{constant} is not strict JSON")
