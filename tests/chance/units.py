"""Simulated motor units with known discharges."""

from rtcoh import analyse, load_protocol
from rtcoh.analyses.units.synchrony import UnitsResult


def cis_found(sync, seeds, seconds=120):
    for seed in seeds:
        result = analyse(f"sim:units?sync={sync}&duration={seconds}&seed={seed}", "johnston2005")
        yield result.parts.of(UnitsResult).synchrony_of("MU1", "MU2").cis


def sorting_agreement(result, true_names, lag_ms=0):
    """For each true unit, (the share of its discharges found, the share of those found that are true)."""
    names, units = [unit.name for unit in result.parts.of(UnitsResult).units], result.parts.of(UnitsResult).units
    found = [at for at, name in enumerate(names) if name.startswith("unit")]
    for name in true_names:
        true = names.index(name)
        hits = result.parts.of(UnitsResult).correlograms[true, found, 99 + lag_ms : 102 + lag_ms].sum(axis=1)
        yield hits.max() / units[true].discharges, hits.max() / units[found[hits.argmax()]].discharges


def sorted_simulation(snr, seed):
    settings = load_protocol("johnston2005").changed(units={"sort": "Needle"})
    return list(sorting_agreement(analyse(f"sim:units?snr={snr}&duration=40&seed={seed}", settings), ["MU1", "MU2"]))
