"""Where one cell loses current, voltage and fill factor, ranked by the efficiency to gain."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from parsers.measurements import Flag, Quantity
from pipeline.analyses._curves import suns_of
from pipeline.analyses.contacts._keys import MetalKeys
from pipeline.analyses.imaging._lbic import FingerKeys
from pipeline.analyses.losses._cell import (
    ELECTRICAL_RESULTS,
    Diodes,
    MeasuredCell,
    measured_cells,
    passed_on,
)
from pipeline.analyses.losses._current_losses import LossSettings, Spectra, current_losses
from pipeline.analyses.losses._infrared import SurfaceKeys, Wafer
from pipeline.analysis import Analysis, Inputs, Job
from pipeline.core.constants import ONE_SUN
from pipeline.core.local_fit import combined_error
from pipeline.core.losses import electrical
from pipeline.core.losses.current import AVAILABLE_CURRENT
from pipeline.glossary.contacts import CURRENT_LOSSES, ELECTRICAL_LOSSES
from pipeline.results import Axis, Chart, Listing, Outcome, Trace

_SILICON_VOC = 0.3, 0.8  # V; outside it, the limits of silicon say nothing about a cell
_FF_NOISE = 0.003
_MASKING_LOSS = 0.01  # V
_MASKED = Flag(
    "j02_masks_j01",
    "J02 takes most of the current near the maximum power point, so a lower J01 alone gains "
    "little. It will gain more once J02 is cured.",
    "note",
)
_COLUMNS = {
    "loss_cause": "",
    "efficiency_gain": "1",
    "current_lost": "A/cm²",
    "voltage_lost": "V",
    "ff_lost": "1",
}


def plan(inputs: Inputs) -> Iterator[Job]:
    cells = [c for c in measured_cells(inputs) if _SILICON_VOC[0] < c.voc < _SILICON_VOC[1]]
    if cells:
        spectra, wafer = Spectra.of(inputs), Wafer.of(inputs)
        for cell in cells:
            compute = partial(_analyse, cell, spectra, wafer, inputs.settings(LossSettings))
            yield Job([*cell.uses, *spectra.uses], compute)


def _analyse(cell: MeasuredCell, spectra: Spectra, wafer: Wafer, settings: LossSettings) -> Outcome:
    assert cell.ff is not None
    ff, suns = cell.ff.value, suns_of(cell.main)
    efficiency = cell.jsc * cell.voc * ff / (suns * ONE_SUN)
    limit = electrical.intrinsic_voc(cell.jsc, wafer.thickness, cell.temperature)
    diodes = cell.diodes(max(limit, cell.voc))
    current = current_losses(cell.jsc, suns, spectra, wafer, settings)
    lost = {name: loss.value for name, loss in current.losses.items()}
    found = electrical.budget(diodes.cell, cell.voc, diodes.pff or ff, ff, limit, [*lost.values()])
    voltage, fill, gains = _resolved(found, diodes, cell)
    values = {
        "efficiency": Quantity(efficiency, "1"),
        "available_current": Quantity(suns * AVAILABLE_CURRENT, "A/cm²"),
        **{f"jsc_loss_{name}": loss for name, loss in current.losses.items()},
        "voc_intrinsic": Quantity(limit, "V"),
        **{f"voc_loss_{name}": Quantity(loss, "V") for name, loss in voltage.items()},
        "ideal_ff": Quantity(found.ideal_ff, "1"),
        **{f"ff_loss_{n}": Quantity(loss, "1", _ff_error(n, cell)) for n, loss in fill.items()},
        "j01_from_voc": Quantity(float(diodes.cell.j01), "A/cm²"),
        **(diodes.j02_values(cell) if diodes.pff else {}),
    }
    rows: list[dict[str, Any]] = [
        {"loss_cause": CURRENT_LOSSES[name], "current_lost": loss}
        | {"efficiency_gain": efficiency * gain}
        for (name, loss), gain in zip(lost.items(), found.gains_by_current, strict=True)
    ] + [
        {"loss_cause": ELECTRICAL_LOSSES[name], "efficiency_gain": efficiency * gain}
        | {"voltage_lost": voltage.get(name), "ff_lost": fill.get(name)}
        for name, gain in gains.items()
    ]
    rows.sort(key=lambda row: -row["efficiency_gain"])
    charts = (
        _ranking(rows),
        _waterfall(Axis("Jsc", "A/cm²", "mA/cm²"), "AM1.5G", lost, cell.jsc, CURRENT_LOSSES),
        _waterfall(Axis("Voc", "V", "mV"), "Intrinsic limit", voltage, cell.voc, ELECTRICAL_LOSSES),
        _waterfall(Axis("FF", "1", "%"), "Ideal diode", fill, ff, ELECTRICAL_LOSSES),
    )
    flags = (
        *current.flags,
        *diodes.flags,
        *_electrical_flags(cell, diodes, limit),
        *(_MASKED,) * (voltage.get("j02", 0.0) > _MASKING_LOSS),
        *wafer.thickness_flags("for the intrinsic limit and the rear"),
        *passed_on(cell.doubts),
    )
    return Outcome(
        values=values,
        flags=flags,
        charts=(*(chart for chart in charts if chart), *current.charts),
        tables={"ranking": Listing("Losses by efficiency to gain", _COLUMNS, rows)},
    )


def _resolved(
    found: electrical.Budget, diodes: Diodes, cell: MeasuredCell
) -> tuple[dict[str, float], dict[str, float], dict[str, float]]:
    """Return the losses of Voc and FF and the gains, without what the files do not tell apart."""
    voltage, fill, gains = dict(found.voltage), dict(found.fill_factor), dict(found.gains)
    if diodes.pff is None:
        assert cell.ff is not None
        fill["unresolved"] = fill.pop("j02") + fill.pop("rs")
        gains["unresolved"] = fill["unresolved"] / cell.ff.value
        voltage["j01"] += voltage.pop("j02")
        del gains["j02"], gains["rs"]
    if np.isinf(diodes.cell.rp):
        del voltage["shunt"], fill["shunt"], gains["shunt"]
    return voltage, fill, gains


def _ff_error(name: str, cell: MeasuredCell) -> float | None:
    if not (cell.ff and cell.pff):
        return None
    return {"rs": combined_error((1, cell.ff), (1, cell.pff)), "j02": cell.pff.stderr}.get(name)


def _electrical_flags(cell: MeasuredCell, diodes: Diodes, limit: float) -> Iterator[Flag]:
    assert cell.ff is not None
    if diodes.pff is None:
        message = "Neither pFF nor Rs is known, so Rs and J02 are not parted. Add a Suns-Voc curve."
        yield Flag("ff_unresolved", message, "note")
    elif cell.pff is None:
        message = "There is no pFF, so Rs parts the FF loss. A Suns-Voc curve would do it directly."
        yield Flag("ff_parted_by_rs", message, "note")
    elif cell.ff.value > diodes.pff + _FF_NOISE:
        message = "The FF is above the pFF, so the loss to Rs is negative. Check both measurements."
        yield Flag("negative_loss", message)
    if np.isinf(diodes.cell.rp):
        message = "No ohmic shunt is resolved, so any counts as J02. Add a dark curve around 0 V."
        yield Flag("shunt_unresolved", message, "note")
    if cell.voc > limit or cell.jsc > suns_of(cell.main) * AVAILABLE_CURRENT:
        yield Flag(
            "beyond_the_limit",
            f"Jsc or Voc exceeds silicon's limit ({1e3 * AVAILABLE_CURRENT:.1f} mA/cm² per sun, "
            f"{1e3 * limit:.0f} mV). Check the area, the intensity, the temperature and thickness.",
        )


def _ranking(rows: list[dict[str, Any]]) -> Chart:
    gains = np.array([row["efficiency_gain"] for row in rows])
    labels = tuple(row["loss_cause"] for row in rows)
    bars = Trace("Gain", np.arange(gains.size, dtype=float), gains, "bars", labels)
    return Chart(
        "Efficiency to gain, each loss alone", Axis("", "1"), Axis("Gain", "1", "%"), (bars,)
    )


def _waterfall(
    y: Axis, start: str, losses: Mapping[str, float], end: float, labels: Mapping[str, str]
) -> Chart | None:
    if len(losses) < 2:
        return None
    steps = np.array([end + sum(losses.values()), *(-loss for loss in losses.values()), end])
    names = (start, *(labels[name] for name in losses), "Measured")
    trace = Trace(y.label, np.arange(steps.size, dtype=float), steps, "waterfall", names)
    return Chart(f"Losses of {y.label}", Axis("", "1"), y, (trace,))


ANALYSIS = Analysis(
    name="loss_analysis",
    title="Loss analysis",
    version=1,
    plan=plan,
    needs_results=(*ELECTRICAL_RESULTS, "eqe", "spectrum"),
    settings=(LossSettings,),
    keys=(FingerKeys, MetalKeys, SurfaceKeys),
)
