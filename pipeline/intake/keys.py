"""The keys of sample.toml, and the conditions that they stand for."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from pipeline.core.constants import ZERO_CELSIUS


class SampleKeys(BaseModel):
    """The keys of ``[sample]``."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        str_min_length=1,
    )

    name: str | None = Field(None, description="The sample's name.")
    variation: str | None = Field(None, description="The experiment's group.")
    state: str | None = Field(None, description="A stage, such as before or after.")
    area_cm2: float | None = Field(None, gt=0, le=1e6, description="Area of the whole device.")
    thickness_um: float | None = Field(None, ge=1, le=1e4, description="Wafer thickness.")
    temperature_c: float | None = Field(None, gt=-273, le=250, description="Temperature.")
    suns: float | None = Field(None, ge=0, le=1e4, description="Irradiance; 1 is 1000 W/m².")
    cells_in_series: int | None = Field(None, ge=1, le=10_000, description="Of a module.")
    strings_in_parallel: int | None = Field(None, ge=1, le=1000, description="Of a module.")
    jsc_ma_cm2: float | None = Field(None, gt=0, le=100, description="Jsc at one sun.")
    voc_mv: float | None = Field(None, ge=10, description="Voc at one sun.")
    resistivity_ohm_cm: float | None = Field(None, gt=0, description="Base resistivity.")
    doping_cm3: float | None = Field(None, ge=1e10, le=1e21, description="Base doping.")
    doping_type: Literal["p", "n"] | None = Field(None, description="Type of the base.")
    optical_constant: float | None = Field(
        None, gt=0, le=2, description="Sinton's: the photocurrent over 38 mA/cm²."
    )
    reference_v_per_sun: float | None = Field(
        None, gt=0, description="Calibration of a flash tester's reference cell."
    )

    @field_validator("*", mode="before")
    @classmethod
    def _no_truth_values(cls, value: Any, info: Any) -> Any:
        if isinstance(value, bool) and info.field_name != "ignore":
            raise ValueError("true and false have no meaning here")
        return value

    @field_validator("doping_type", mode="before")
    @classmethod
    def _bare_type(cls, value: Any) -> Any:
        return value.lower().removesuffix("-type") if isinstance(value, str) else value


class FileKeys(SampleKeys):
    """The keys of a ``[[file]]`` entry, besides its ``path``."""

    kind: str | None = Field(None, description="What a plain table holds.")
    columns: dict[str, int | str] | None = Field(
        None, description="A plain table's columns, by heading or by number from 1."
    )
    sheet: str | None = Field(None, description="The worksheet that holds a plain table.")
    ignore: bool | None = Field(None, description="Leave the file out.")
    baseline: str | None = Field(None, description="File of a spectrophotometer's 100 % line.")
    zero: str | None = Field(None, description="File of its 0 % line.")
    standard: str | None = Field(None, description="File of the standard's own reflectance.")
    simulator_spectrum: str | None = Field(None, description="File of the lamp's spectrum.")
    reference_eqe: str | None = Field(None, description="File of the reference cell's EQE.")

    @field_validator("kind")
    @classmethod
    def _lower_kind(cls, value: str) -> str:
        return value.lower()


# Keys that name another file, with the kind to read it as where its own entry gives none.
COMPANION_KINDS: Mapping[str, str | None] = {
    "baseline": None,
    "zero": None,
    "standard": None,
    "simulator_spectrum": "irradiance",
    "reference_eqe": None,
}

# Sidecar key: the field of Conditions, and the conversion to its unit.
CONDITION_FIELDS: Mapping[str, tuple[str, Callable[[Any], Any]]] = {
    "variation": ("variation", str),
    "state": ("state", str.lower),
    "area_cm2": ("area", float),
    "thickness_um": ("thickness", lambda um: um * 1e-4),
    "temperature_c": ("temperature", lambda celsius: celsius + ZERO_CELSIUS),
    "suns": ("suns", float),
    "cells_in_series": ("cells_in_series", int),
    "strings_in_parallel": ("strings_in_parallel", int),
    "jsc_ma_cm2": ("jsc", lambda ma: ma * 1e-3),
    "voc_mv": ("voc", lambda mv: mv * 1e-3),
    "resistivity_ohm_cm": ("resistivity", float),
    "doping_cm3": ("doping", float),
    "doping_type": ("doping_type", str),
    "optical_constant": ("optical_constant", float),
    "reference_v_per_sun": ("reference_volts_per_sun", float),
}
