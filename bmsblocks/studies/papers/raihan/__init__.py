"""Raihan's batch RLS and fuel gauge."""

from bmsblocks.studies.claims import Data, Reproduction
from bmsblocks.studies.papers.raihan import gauge, identification, measured

CITATION = 'Raihan, "Novel System Identification Techniques for Battery Management System", 2019'


def reproduce(data: Data) -> Reproduction:
    reproduction = Reproduction(CITATION, [])
    for what, part in (
        ("one RC pair", identification.one_pair),
        ("one RC pair, beside our reference", identification.beside_reference),
        ("a resistance alone", identification.resistance),
        ("two RC pairs", identification.two_pairs),
        ("the wrong circuit", identification.mismatch),
        ("the fuel gauge", gauge.scores),
    ):
        data.progress(f"raihan: {what}")
        reproduction.sections.append(part())
    if data.logs:
        data.progress("raihan: the measured cell")
        measured.add_temperatures(reproduction, data.logs)
    else:
        reproduction.left_out.append(measured.LEFT_OUT)
    return reproduction
