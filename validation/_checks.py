"""What a validation module returns."""

import importlib
import pkgutil
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Literal


@dataclass(frozen=True)
class Check:
    """One value, with ``reference``, ``ours`` and the absolute ``tolerance`` all in ``unit``.

    A "published" reference is printed in the source. A "regression" one comes from an independent
    implementation or a closed form. ``assumed`` lists the inputs that the source does not give.
    """

    quantity: str
    unit: str
    reference: float
    ours: float
    tolerance: float
    basis: Literal["published", "regression"]
    assumed: str = ""

    @property
    def holds(self) -> bool:
        return abs(self.ours - self.reference) <= self.tolerance


@dataclass(frozen=True)
class NotReproduced:
    quantity: str
    reason: str


def topics() -> list[ModuleType]:
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    return [importlib.import_module(f"validation.{n}") for n in names if not n.startswith("_")]
