"""Two simulated modules outdoors, a weather log and their reflectance spectra.

The second module has a rear reflector. Its sub-bandgap reflectance is chosen so that it runs
1.0 K cooler at 1000 W/m² and 1.43 m/s, beyond what its higher efficiency explains.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from sample_data.physics import Array
from sample_data.population import random_stream
from sample_data.truth import Truth, rounded
from sample_data.writers import Files, encode_lines, format_rows

COOLING = 1.0  # K
STILL_AIR, PER_WIND = 24.0, 3.2  # heat loss, in W/m²K and W·s/m³K
GAMMA = -0.0038  # 1/K
ONE_SUN_ISC = 9.4  # A

_FIRST_DAY = np.datetime64("2025-06-02T00:00:00")
_DAYS, _HOURS, _STEP = 8, (9.0, 15.0), 30  # s
_SWEEP_EVERY = 10  # weather rows
_WAVELENGTH = np.arange(300.0, 2501, 10)


@dataclass(frozen=True)
class Weather:
    """Seconds from the first midnight, W/m², °C and m/s."""

    seconds: Array
    irradiance: Array
    air: Array
    wind: Array


@dataclass(frozen=True)
class Module:
    name: str
    variation: str
    efficiency: float
    plateau: float  # its reflectance beyond 1200 nm

    def spectrum(self, wavelength: Array) -> Array:
        return np.interp(wavelength, (300, 450, 1100, 1200), (0.09, 0.05, 0.05, self.plateau))

    def reflected(self, shortest: float = 0.0) -> float:
        """Return the share of AM1.5G's power, up to 2500 nm, reflected beyond ``shortest``."""
        wavelength, power = _sunlight()
        return float((power * self.spectrum(wavelength))[wavelength > shortest].sum() / power.sum())

    def temperature(self, weather: Weather) -> Array:
        """Iterate the steady balance of absorbed light, electricity and heat loss. [°C]"""
        temperature, absorbed = weather.air, 1 - self.reflected()
        for _ in range(8):
            converted = self.efficiency * (1 + GAMMA * (temperature - 25))
            heat = weather.irradiance * (absorbed - converted)
            temperature = weather.air + heat / (STILL_AIR + PER_WIND * weather.wind)
        return temperature

    def reference_rise(self, efficiency: float) -> float:
        """Return the rise [K] at 1000 W/m², 25 °C and 1.43 m/s, referred to another efficiency."""
        weather = Weather(*(np.array([value]) for value in (0.0, 1000.0, 25.0, 1.43)))
        return float(self.temperature(weather)[0] - 25) * (1 - efficiency) / (1 - self.efficiency)


@cache
def _sunlight() -> tuple[Array, Array]:
    """Return the middle [nm] and the power of each interval of AM1.5G."""
    from pvlib.spectrum import get_reference_spectra

    light = get_reference_spectra()["global"].loc[:2500]
    edges, density = light.index.to_numpy(float), light.to_numpy(float)
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges) * (density[1:] + density[:-1]) / 2


@cache
def modules() -> tuple[Module, Module]:
    plain = Module("roof1", "plain rear", 0.180, 0.12)
    cool = Module("roof2", "rear reflector", 0.188, 0.5)
    wanted = plain.reference_rise(plain.efficiency) - COOLING

    def excess(plateau: float) -> float:
        return replace(cool, plateau=plateau).reference_rise(plain.efficiency) - wanted

    return plain, replace(cool, plateau=brentq(excess, 0.0, 1.0))


def draw_weather(seconds: Array, rng: np.random.Generator) -> Weather:
    """Return sunny days with passing clouds, and a wind that differs from day to day."""
    day, hour = (seconds // 86400).astype(int), seconds % 86400 / 3600

    def drift(period: float) -> Array:
        knots = np.arange(seconds[0], seconds[-1] + period, period)
        return np.interp(seconds, knots, rng.normal(size=knots.size))

    def daily(low: float, high: float) -> Array:
        return rng.uniform(low, high, day[-1] + 1)[day]

    sun = np.maximum(np.cos((hour - 12) * np.pi / 13), 0)
    cloud = np.clip(drift(900) - 0.9, 0, 0.6)
    air = daily(14, 26) + 5 * np.sin((hour - 9) * np.pi / 12) + 0.3 * drift(1200)
    wind = np.abs(daily(0.8, 3.5) + 0.8 * drift(3600) + 0.3 * drift(300))
    return Weather(seconds, daily(940, 1010) * sun * (1 - cloud), air, wind)


def stamps(seconds: Array) -> Array:
    text = np.datetime_as_string(_FIRST_DAY + seconds.astype("timedelta64[s]"))
    return np.char.replace(text, "T", " ")


def write_outdoor(seed: int) -> Files:
    """Return a TOA5 weather log, and for each module its log, spectrum and sidecar."""
    rng = random_stream(seed, "outdoor")
    within = np.arange(3600 * _HOURS[0], 3600 * _HOURS[1], _STEP)
    weather = draw_weather((86400 * np.arange(_DAYS)[:, None] + within).ravel(), rng)
    files = {"outdoor/weather.dat": _weather_log(weather, rng)}
    swept = Weather(*(column[::_SWEEP_EVERY] for column in vars(weather).values()))
    for module in modules():
        folder = f"outdoor/{module.name}"
        percent = rng.normal(100 * module.spectrum(_WAVELENGTH), 0.02)
        scan = format_rows("%d,%.3f", _WAVELENGTH[::-1], percent[::-1])
        files[f"{folder}/log.csv"] = _module_log(module, swept, rng)
        files[f"{folder}/reflectance.csv"] = encode_lines(["nm, %R", *scan])
        files[f"{folder}/sample.toml"] = (
            f'# Synthetic.\n[sample]\nname = "{module.name}"\nvariation = "{module.variation}"\n'
            f"module_efficiency_percent = {100 * module.efficiency:.1f}\n"
            f"gamma_percent_per_k = {100 * GAMMA:.2f}\n"
        ).encode()
    return files


def _weather_log(weather: Weather, rng: np.random.Generator) -> bytes:
    header = [
        '"TOA5","synthetic","CR1000","0","CR1000.Std.32","CPU:synthetic.CR1","0","Weather"',
        '"TIMESTAMP","POA_Avg","AirTC_Avg","WS_ms_Avg","PTemp_C"',
        '"TS","W/m^2","Deg C","meters/second","Deg C"',
        '"","Avg","Avg","Avg","Smp"',
    ]
    rows = format_rows(
        '"%s",%.1f,%.2f,%.2f,%.1f',
        stamps(weather.seconds),
        rng.normal(weather.irradiance, 0.3),
        rng.normal(weather.air, 0.05),
        np.abs(rng.normal(weather.wind, 0.05)),
        weather.air + weather.irradiance / 100,
    )
    return encode_lines([*header, *rows])


def _module_log(module: Module, weather: Weather, rng: np.random.Generator) -> bytes:
    temperature = rng.normal(module.temperature(weather), 0.15)
    isc = ONE_SUN_ISC * weather.irradiance / 1000 * rng.normal(1, 0.002, temperature.size)
    rows = format_rows("%s,%.2f,%.3f", stamps(weather.seconds), temperature, isc)
    return encode_lines(["Time,Module temperature [degC],Isc [A]", *rows])


def outdoor_truth() -> dict[str, Truth]:
    """Return what was planted in each module, under the names of the product's results."""
    plain = modules()[0]
    level = plain.reference_rise(plain.efficiency)
    return {
        module.name: rounded(
            {
                "variation": module.variation,
                "faults": [],
                "median_corrected_rise": module.reference_rise(plain.efficiency),
                "rise_difference": round(module.reference_rise(plain.efficiency) - level, 6),
                "solar_reflectance": module.reflected(),
                "sub_bandgap_reflectance": module.reflected(1100),
            }
        )
        for module in modules()
    }
