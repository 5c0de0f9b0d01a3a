"""Sentences other than the plain ones that the encoders write, each with what a board must make of it."""

from collections.abc import Mapping

from qea.sonics.cases import campbell, delimited, gill, metek, young
from qea.sonics.cases.sentence import Cases, Sentence
from qea.station.sonic import Sonic, SonicModel

CASES: Mapping[SonicModel, Cases] = {
    "gill-windmaster": gill.WindMaster(),
    "gill-windmaster-binary": gill.WindMasterBinary(),
    "gill-r3": gill.R3(),
    "gill-r3-binary": gill.R3Binary(),
    "metek-usa1": metek.Usa1(),
    "metek-usonic3-mp": metek.USonic3(),
    "young-81000": young.Custom(),
    "young-81000-binary": young.Binary(),
    "campbell-csat3": campbell.Csat3(),
    "campbell-csat3b": campbell.Csat3b(),
    "campbell-ec100": campbell.Ec100(),
    "campbell-ec100-binary": campbell.Ec100Binary(),
    "delimited": delimited.Delimited(Sonic(model="delimited")),
}


def cases_of(sonic: Sonic) -> Cases:
    """The cases of a station's sonic. Those of `delimited` follow its fields and scales."""
    return delimited.Delimited(sonic) if sonic.model == "delimited" else CASES[sonic.model]


__all__ = ["CASES", "Cases", "Sentence", "cases_of"]
