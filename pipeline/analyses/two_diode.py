"""The diode model fitted to each light curve alone."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from parsers.measurements import IVCurve
from pipeline.analyses._device import device_of
from pipeline.analyses._diode_fitting import DiodeFitSettings, outcome_of
from pipeline.analyses._diode_sweeps import fit_light
from pipeline.analysis import Analysis, Inputs, Job
from pipeline.results import Outcome


def _plan(inputs: Inputs) -> Iterator[Job]:
    for curve in inputs.measurements(IVCurve, "light_iv"):
        yield Job([curve], partial(_analyse, curve, inputs.settings(DiodeFitSettings)))


def _analyse(curve: IVCurve, settings: DiodeFitSettings) -> Outcome:
    device = device_of(curve)
    selection, fit = fit_light(curve, device, settings)
    outcome = outcome_of(fit, device, settings, in_amps=not curve.is_density)
    return replace(
        outcome,
        recorded={name: value for name, value in curve.recorded.items() if name in outcome.values},
        flags=outcome.flags + selection.flags + device.flags,
    )


ANALYSIS = Analysis(
    name="two_diode",
    title="Two-diode fit",
    version=1,
    plan=_plan,
    needs_measurements=("light_iv",),
    settings=(DiodeFitSettings,),
)
