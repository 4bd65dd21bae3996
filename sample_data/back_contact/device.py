"""A layout's circuit, and the light, current and heat that it gives."""

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from sample_data.back_contact.layout import (
    BSF_COLUMNS,
    EMITTER_COLUMNS,
    FINE,
    FINGER_COLUMNS,
    SIZE,
    Layout,
    coarse,
    refined,
)
from sample_data.back_contact.response import Response
from sample_data.physics import CHARGE, THERMAL_VOLTAGE, Array
from sample_data.physics.network import Network, State, differences

_HOLE_DIFFUSIVITY = 11.8  # cm²/s
_ELECTRON_MOBILITY = 1300.0  # cm²/(V·s)
_NI = 8.6e9  # cm⁻³
_FRONT_SHEET = 150.0  # Ω/sq, of the front surface field
_BUSBAR_LEAD = 0.1  # cm of finger between the lit area and the busbar
_CRACK_DARKENING = 0.5  # carriers are depleted next to a crack, on a scale below the grid's


class Device:
    """An emitter sheet in stripes, a base sheet, and their fingers.

    There is a junction wherever there is emitter. Holes made over the BSF diffuse to the junctions
    on either side or recombine on the way: this is electrical shading. That is linear in
    X = pn/ni², so X over the BSF follows from its neighbours and needs no node of its own.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        thickness = layout.optics.thickness
        doping = 1 / (CHARGE * _ELECTRON_MOBILITY * layout.resistivity)
        diffusion = CHARGE * _HOLE_DIFFUSIVITY * _NI**2 * thickness / doping  # A per unit of ∇X
        self._through_base = diffusion / thickness**2  # A/cm² per unit of X, front to rear
        self._sideways = 3 * diffusion / (layout.gap_factor * layout.step**2)  # to each side
        reaches_rear = 1 / (1 + layout.j0_front / self._through_base)
        self._j01 = layout.j0_rear + coarse(layout.j0_front * reaches_rear)
        self._leaves_bsf = 2 * self._sideways + self._j01[:, BSF_COLUMNS]
        reaches_junction = np.ones((SIZE, SIZE))
        reaches_junction[:, BSF_COLUMNS] = 2 * self._sideways / self._leaves_bsf
        self.response = Response(layout, reaches_rear, refined(reaches_junction))
        self._generation = coarse(self.response.photocurrent) / reaches_junction
        self.network = self._network()

    def luminescence(self, state: State) -> Array:
        """Return the emission on the fine grid, in units of X on a cell with perfect optics."""
        rear = self._excess(state)
        # Carriers pile up on their way from the front to the rear, even at short circuit.
        in_transit = state.suns * refined(self._generation) / (2 * self._through_base)
        front_drain = (1 + self.response.reaches_rear) / 2
        smooth = _interpolation() @ rear @ _interpolation().T
        depleted = 1 - _CRACK_DARKENING * self.layout.crack
        return np.maximum(smooth * front_drain + in_transit, 0) * depleted * self.response.escape

    def dark_heat(self, state: State) -> Array:
        """Return the heat [W/cm²] on the fine grid, all released where the current is lost."""
        voltage = refined(self._on_all_columns(state.junctions))
        lost = refined(self._j01 * self._excess(state)) + self.layout.shunt * voltage
        lost += self.layout.j02 * np.expm1(voltage / (2 * THERMAL_VOLTAGE))
        return lost * abs(state.voltage * state.current) / (lost.mean() * self.layout.area)

    def _on_all_columns(self, at_junctions: Array) -> Array:
        return at_junctions.reshape(SIZE, -1) @ _nearest_junctions().T

    def _excess(self, state: State) -> Array:
        """Return X − 1 at the rear, on the coarse grid."""
        excess = self._on_all_columns(np.expm1(state.junctions / THERMAL_VOLTAGE))
        arriving = 2 * self._sideways * excess + state.suns * self._generation
        excess[:, BSF_COLUMNS] = arriving[:, BSF_COLUMNS] / self._leaves_bsf
        return excess

    def _network(self) -> Network:
        layout = self.layout
        widths = [SIZE, EMITTER_COLUMNS.size, *(c.size for c in FINGER_COLUMNS.values())]
        nodes = np.arange(SIZE * sum(widths)).reshape(SIZE, -1)
        base, emitter, emitter_metal, bsf_metal = np.split(nodes, np.cumsum(widths)[:-1], axis=1)
        to_terminal, to_ground = np.zeros((2, nodes.size))
        to_terminal[emitter_metal[0]] = 1 / (layout.metal["emitter"].line[0] * _BUSBAR_LEAD)
        to_ground[bsf_metal[-1]] = 1 / (layout.metal["bsf"].line[-1] * _BUSBAR_LEAD)
        links = _links(layout, base, emitter, {"emitter": emitter_metal, "bsf": bsf_metal})
        first, second, conductance = (
            np.concatenate([np.broadcast_to(link[part], link[0].shape).ravel() for link in links])
            for part in range(3)
        )
        drops = differences(first, second, nodes.size)
        resistors = drops.T @ sparse.diags_array(conductance) @ drops

        def per_junction(density: Array) -> Array:
            return (coarse(density) @ _nearest_junctions()).ravel() * layout.step**2

        return Network(
            resistors=(resistors + sparse.diags_array(to_terminal + to_ground)).tocsr(),
            to_terminal=to_terminal,
            across=differences(emitter, base[:, EMITTER_COLUMNS], nodes.size),
            i01=self._saturation_matrix() * layout.step**2,
            i02=per_junction(layout.j02),
            shunt=per_junction(layout.shunt),
            photocurrent=per_junction(self.response.photocurrent),
        )

    def _saturation_matrix(self) -> Any:
        """Return each junction's own J01, plus what it injects over the BSF, less what returns."""
        sides = sparse.kron(sparse.eye_array(SIZE), _nearest_junctions()[BSF_COLUMNS], "csr")
        sides.eliminate_zeros()
        both_ways = 2 * self._sideways
        own = self._j01[:, EMITTER_COLUMNS].ravel() + both_ways * sides.sum(axis=0)
        returning = sparse.diags_array(both_ways**2 / self._leaves_bsf.ravel())
        return (sparse.diags_array(own) - sides.T @ returning @ sides).tocsr()


def _links(
    layout: Layout, base: Any, emitter: Any, metal: dict[str, Any]
) -> list[tuple[Any, Any, Any]]:
    """Return the resistors as (nodes, other nodes, conductance in S)."""
    sheet = np.full(SIZE, layout.optics.thickness / layout.resistivity + 1 / _FRONT_SHEET)
    sheet[BSF_COLUMNS] += 1 / layout.bsf_sheet
    same_stripe = np.flatnonzero(np.diff(EMITTER_COLUMNS) == 1)
    links = [
        (base[:-1], base[1:], sheet),
        (base[:, :-1], base[:, 1:], 2 / (1 / sheet[:-1] + 1 / sheet[1:])),
        (emitter[:-1], emitter[1:], 1 / layout.emitter_sheet),
        (emitter[:, same_stripe], emitter[:, same_stripe + 1], 1 / layout.emitter_sheet),
    ]
    contacted = {
        "emitter": emitter[:, np.isin(EMITTER_COLUMNS, FINGER_COLUMNS["emitter"])],
        "bsf": base[:, BSF_COLUMNS],
    }
    for polarity, fingers in metal.items():
        made = layout.metal[polarity]
        links.append((fingers[:-1], fingers[1:], 1 / (made.line * layout.step)))
        links.append((fingers, contacted[polarity], layout.pitch * layout.step / made.contact))
    return links


@cache
def _nearest_junctions() -> Array:
    """Return the share of each column that belongs to each emitter column."""
    distance = np.abs(np.subtract.outer(np.arange(SIZE), EMITTER_COLUMNS))
    nearest = distance == distance.min(axis=1, keepdims=True)
    return nearest / nearest.sum(axis=1, keepdims=True)


@cache
def _interpolation() -> Array:
    """Return the matrix of linear interpolation from the coarse grid to the fine one."""
    centres = (np.arange(FINE) - 0.5) / 2
    return np.column_stack([np.interp(centres, np.arange(SIZE), unit) for unit in np.eye(SIZE)])
