"""Sinton's .svr Suns-Voc files. This reader has never met a real file."""

from parsers.formats.flash._sinton import DOPING_TYPES, checked, choose
from parsers.formats.flash._sinton_ini import UNVERIFIED, SintonIni, product_of
from parsers.measurements import Conditions
from parsers.sinton import SunsVocTrace
from parsers.source import Format, Source


def _read(source: Source) -> list[SunsVocTrace]:
    source.require_kind("suns_voc")
    ini = SintonIni(source)
    time, voltage, reference = ini.trace()
    # Only the trace and V/sun are described. The other keys are read if spelled as in .ltr,
    # with their unit; otherwise the sidecar supplies them.
    conditions = Conditions(
        sample=ini.text("Sample ID"),
        jsc=ini.number("Jsc (A/cm2)"),
        thickness=ini.number("Thickness (cm)"),
        resistivity=ini.number("Base Resistivity (ohm-cm)"),
        doping_type=choose(ini.text("Sample Type"), DOPING_TYPES, "sample type"),
        reference_volts_per_sun=ini.number("Ref Cell (V/sun)"),
    )
    trace = SunsVocTrace(
        kind="suns_voc",
        time=time,
        voltage=voltage,
        reference=reference,
        conditions=checked(conditions),
        header=ini.header,
        flags=(UNVERIFIED,),
    )
    return [trace]


FORMAT = Format(
    name="Sinton .svr",
    description="Sinton Suns-Voc file (.svr)",
    recognises=lambda source: product_of(source) == "suns_voc",
    read=_read,
    real_files=None,
    suffixes=(".svr",),
)
