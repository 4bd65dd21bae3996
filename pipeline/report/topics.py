"""The results that concern a batch as a whole, and have sections of their own above the samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from parsers.measurements import Quantity
from pipeline.glossary import Term, as_text, term_for
from pipeline.results import Result
from pipeline.store.cache import Entry

_MOST_IN_A_TOPIC = 40
_WHOLE_BATCH = "Across samples"
_HEADINGS = {
    "cell_to_module": "Predicted module",
    "outdoor_thermal": "Outdoor",
    "uv_threshold": "UV ageing",
    "uv_ageing": "UV ageing",
}
_SIDE_BY_SIDE = {
    "cell_to_module": ("pmp", "isc", "voc", "ff", "efficiency", "cells_power", "ctm_ratio"),
    "outdoor_thermal": ("u0", "u1", "median_rise", "median_corrected_rise", "rise_difference"),
    "uv_ageing": (
        *("cut_off_wavelength", "dose"),
        *("ageing_voc_change", "ageing_isc_change", "ageing_ff_change", "ageing_pmp_change"),
    ),
}


@dataclass(frozen=True)
class Topic:
    heading: str
    results: Sequence[Result]
    left_over: int = 0

    def side_by_side(self) -> tuple[list[Term], list[tuple[Result, list[str]]]]:
        """Return the columns and rows of a table that compares the results, if several can be."""
        results = [r for r in self.results if r.analysis in _SIDE_BY_SIDE and r.values]
        columns = {
            name: term_for(name, result.values[name])
            for name in (_SIDE_BY_SIDE[results[0].analysis] if len(results) > 1 else ())
            for result in results
            if name in result.values
        }

        def cells(values: Mapping[str, Quantity]) -> list[str]:
            return [
                as_text(values[n], shown) if n in values else "" for n, shown in columns.items()
            ]

        return list(columns.values()), [(result, cells(result.values)) for result in results]


def topic_ids(entries: Sequence[Entry]) -> Mapping[str, tuple[list[int], int]]:
    """Return the results of each topic, and how many more must stay with their samples."""
    topics: dict[str, list[int]] = {name: [] for name in (*_HEADINGS.values(), _WHOLE_BATCH)}
    for entry in entries:
        if entry.analysis in _HEADINGS or not entry.sample:
            topics[_HEADINGS.get(entry.analysis, _WHOLE_BATCH)].append(entry.id)
    return {
        name: (ids[:_MOST_IN_A_TOPIC], len(ids[_MOST_IN_A_TOPIC:]))
        for name, ids in topics.items()
        if ids
    }
