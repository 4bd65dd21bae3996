"""Every measurement of one back-contact cell, as files."""

import numpy as np

from sample_data.back_contact.curves import BRIGHTEST, DIMMEST, HIGHEST, LOWEST, Curves
from sample_data.back_contact.device import Device
from sample_data.back_contact.layout import BSF_COLUMNS, FINE, SIZE, refined
from sample_data.physics import Array
from sample_data.physics.camera import Ccd, View
from sample_data.physics.heat import temperature_wave
from sample_data.physics.network import State
from sample_data.physics.optics import LONGEST, SHORTEST
from sample_data.writers import ammeter, read_voltage, table
from sample_data.writers.images import Folder, tiff

LASERS = (405, 532, 780, 940, 1064)  # nm
_LOW_SUNS = 0.1
_EL_VOLTAGE = 0.68  # V
_BREAKDOWN_VOLTAGE = -8.0  # V
_LOCK_IN_VOLTAGE = 0.5  # V
_LOCK_IN_FREQUENCY = 30.0  # Hz
_LOCK_IN_NOISE = 0.025  # mK: 20 mK in a frame, after about an hour at 350 frames/s
_COUNTS_PER_EXCESS = 3e-7  # counts/s per unit of pn/ni²
_COUNTS_PER_BREAKDOWN = 1e6  # counts/s per A in one element
_STRAY_LIGHT = 60.0  # counts/s at one sun, past the filter
_SHIFT = 0.25  # pixels, the standard deviation between images
# Pixel size and optical blur, in cm.
_OPTICS = {"luminescence": (0.022, 0.008), "lbic": (0.025, 0.006), "lock_in": (0.03, 0.01)}


class Bench:
    """Measures a cell that lies turned by `turns` quarter turns, with a border [cm] in view."""

    def __init__(
        self, name: str, device: Device, turns: int, border: float, rng: np.random.Generator
    ) -> None:
        self._device, self._layout, self._turns, self._rng = device, device.layout, turns, rng
        self.curves = Curves(device.network)
        thickness = self._layout.optics.thickness * 1e4
        self.folder = Folder(name, name=name, area_cm2=self._layout.area, thickness_um=thickness)
        side = self._layout.side
        width = side + 2 * border
        self._views = {
            technique: View(side, round(width / pixel), width / round(width / pixel), blur)
            for technique, (pixel, blur) in _OPTICS.items()
        }

    def measure(self) -> Folder:
        """Return the folder with all files."""
        self._sweeps()
        self._spectra()
        self._luminescence()
        self._lbic()
        self._lock_in()
        return self.folder

    def _image(self, technique: str, name: str, pixels: np.ndarray, **keys: object) -> None:
        size = self._views[technique].pixel * 1e4
        self.folder.add(f"{name}.tif", tiff(pixels), **keys, pixel_um=size)

    def _table(self, kind: str, heading: str, *columns: Array, **keys: object) -> None:
        content = table(heading, "%.7g,%.7g", *columns)
        self.folder.add(f"{kind}.csv", content, kind=kind, **keys)

    def _sweeps(self) -> None:
        curves, area, rng = self.curves, self._layout.area, self._rng

        def amperes(current: Array, suns: float) -> Array:
            return area * ammeter(current / area, suns * curves.isc / area, rng)

        heading = "Voltage (V),Current (A)"
        voltage = np.arange(-0.01, min(curves.voc + 0.02, HIGHEST), 0.005)
        current = amperes(curves.light(voltage), 1.0)
        self._table("light_iv", heading, read_voltage(voltage, rng), current, suns=1.0)
        voltage = np.arange(LOWEST + 0.005, HIGHEST, 0.01)
        current = amperes(-curves.dark(voltage), 0.0)
        self._table("dark_iv", heading, read_voltage(voltage, rng), current)
        suns = np.geomspace(DIMMEST, BRIGHTEST, 48)
        voc = read_voltage(curves.open_voltage(suns), rng)
        self._table("isc_voc", "Voc (V),Isc (A)", voc, amperes(suns * curves.isc, 0.0))

    def _spectra(self) -> None:
        wavelength, response = np.arange(SHORTEST, LONGEST + 1, 10), self._device.response
        # Under bias light an open contact loses its share of the current.
        delivered = self.curves.isc / self._device.network.photocurrent.sum()
        eqe = response.eqe(wavelength).mean(axis=(1, 2)) * delivered
        self._table(
            "eqe", "Wavelength (nm),EQE (%)", wavelength, self._rng.normal(100, 0.1, eqe.size) * eqe
        )
        percent = self._rng.normal(100 * response.reflectance(wavelength).mean(axis=(1, 2)), 0.02)
        self._table("reflectance", "Wavelength (nm),Reflectance (%)", wavelength, percent)

    def _luminescence(self) -> None:
        curves, network, rng = self.curves, self._device.network, self._rng
        view = self._views["luminescence"]
        camera = Ccd(view.pixels, rng.uniform(0.04, 0.12), rng)
        gain = _COUNTS_PER_EXCESS * rng.lognormal(sigma=0.03)

        def take(name: str, emission: Array, seconds: float, **keys: object) -> None:
            scene = view.see(np.rot90(emission, self._turns), rng.normal(0, _SHIFT, 2))
            self.folder.add_luminescence(
                name, camera, scene, seconds, **keys, pixel_um=view.pixel * 1e4
            )

        below = max(voltage for voltage in curves.light_states if voltage < curves.vmp)
        for name, state, terminal, seconds in (
            ("pl_oc", curves.open_states[1.0], "open", 0.2),
            ("pl_oc_low", curves.open_states[_LOW_SUNS], "open", 2.0),
            ("pl_mpp", network.biased(curves.vmp, 1.0, curves.light_states[below]), "bias", 0.3),
            ("pl_sc", curves.light_states[0.0], "short", 0.5),
            ("pl_sc_low", network.biased(0.0, _LOW_SUNS), "short", 2.0),
            ("el", curves.dark_states[_EL_VOLTAGE], "bias", 0.5),
        ):
            emission = gain * self._device.luminescence(state) + _STRAY_LIGHT * state.suns
            take(name, emission, seconds, suns=state.suns, **self._terminals(state, terminal))
        leak = (
            _BREAKDOWN_VOLTAGE / -_LOCK_IN_VOLTAGE * curves.dark_states[-_LOCK_IN_VOLTAGE].current
        )
        take(
            "el_reverse",
            _COUNTS_PER_BREAKDOWN * self._layout.breakdown,
            10.0,
            suns=0.0,
            terminal="bias",
            voltage_mv=_BREAKDOWN_VOLTAGE * 1e3,
            current_ma=-(leak + self._layout.breakdown.sum()) * 1e3,
        )

    def _terminals(self, state: State, terminal: str) -> dict[str, object]:
        keys: dict[str, object] = {"terminal": terminal}
        if terminal != "short":
            keys["voltage_mv"] = round(self._rng.normal(state.voltage * 1e3, 0.05), 2)
        if terminal != "open":
            keys["current_ma"] = abs(state.current) * 1e3
        return keys

    def _lbic(self) -> None:
        lasers, response, rng = np.array(LASERS, float), self._device.response, self._rng
        for laser, eqe, reflectance in zip(
            LASERS, response.eqe(lasers), response.reflectance(lasers), strict=True
        ):
            view, shift = self._views["lbic"], rng.normal(0, _SHIFT, 2)
            current, reflected, on_cell = (
                view.see(np.rot90(field, self._turns), shift)
                for field in (eqe, reflectance, np.ones((FINE, FINE)))
            )
            current = rng.uniform(20e-6, 60e-6) * rng.normal(current, 1e-3 + 4e-3 * current)
            reflected += 0.04 * (1 - on_cell)  # the black aperture
            reflected = rng.normal(reflected, 5e-4 + 0.01 * reflected)
            for kind, pixels in {"lbic": current, "lbic_reflectance": reflected}.items():
                self._image("lbic", f"{kind}_{laser}", pixels, kind=kind, wavelength_nm=laser)

    def _lock_in(self) -> None:
        layout, rng, view = self._layout, self._rng, self._views["lock_in"]
        emissivity = np.full((SIZE, SIZE), 0.8)
        emissivity[:, BSF_COLUMNS] = 0.85
        for name, voltage in {"forward": _LOCK_IN_VOLTAGE, "reverse": -_LOCK_IN_VOLTAGE}.items():
            state = self.curves.dark_states[voltage]
            heat = self._device.dark_heat(state)
            wave = temperature_wave(
                heat, layout.step / 2, layout.optics.thickness, _LOCK_IN_FREQUENCY
            )
            seen = np.rot90(1e3 * wave * refined(emissivity), self._turns)
            shift = rng.normal(0, _SHIFT, 2)
            for angle, part in {0: seen.real, 90: -seen.imag}.items():
                self._image(
                    "lock_in",
                    f"dlit_{name}_{angle}",
                    rng.normal(view.see(part, shift), _LOCK_IN_NOISE),
                    kind=f"lock_in_{angle}",
                    frequency_hz=_LOCK_IN_FREQUENCY,
                    voltage_mv=voltage * 1e3,
                    current_ma=-state.current * 1e3,
                )
