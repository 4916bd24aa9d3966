"""Whether a finished run's metrics can be trusted. `run --strict` fails when they cannot."""

from bmsblocks.engine.running.simulation import Simulation

_LEAST_SCORED_SHARE = 0.5  # A metric that left out most of its samples says little about the run.


def strict_failures(simulation: Simulation) -> list[str]:
    """Each skipped expectation, expectation with too few samples, and unhealthy block. Call it after `finish`."""
    plan, blocks = simulation.plan, {lanes[0].name: lanes for lanes in simulation.blocks}
    failures = [f"the expectation on {name} was skipped" for name in plan.skipped_expectations]
    for expectation in plan.expectations:
        if (share := min(block._scored_share for block in blocks[expectation.block])) < _LEAST_SCORED_SHARE:
            failures.append(f"the expectation on {expectation.name} rests on only {100 * share:.3g} % of its samples")
    failures += [f"{name} was unhealthy" for name, lanes in blocks.items() if any(block._unhealthy for block in lanes)]
    return failures
