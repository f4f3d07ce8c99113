"""What a run would take on, found without a lock and without writing."""

from jobs.results import packages
from jobs.results.recovery import open_ledger
from jobs.run import vanished
from jobs.run.discovery import discover, name_inputs, resolve_inputs
from jobs.run.dvds import Found
from jobs.run.intake import identity, low_rates, needs, refusals
from jobs.run.intake.choice import chooser
from jobs.run.intake.needs import Work
from jobs.spec.request import Request
from jobs.storage.opening import open_store


def of_run(request: Request, release: str) -> list[tuple[Found, Work | None]]:
    """Raises the UsageError that the run would."""
    store = open_store(request.output)
    roots = resolve_inputs(request.inputs, store)
    ledger = open_ledger(store)
    ledger.read_units()
    refusals.refuse_other_job(ledger, request)
    vanished.refuse_if_empty(ledger, roots)
    inputs = name_inputs(roots, ledger.inputs)
    refusals.refuse_nothing_to_do(request, inputs, store)
    if request.redo or not ledger.run:
        low_rates.refuse(request, inputs, store)
    found = discover(inputs, store, needs.of_discs(ledger.entries, request, packages.output_sizes(store, store.size)))
    found, moved = identity.identify(found, ledger.entries)
    for source in moved:
        ledger.entries[source.name].source = source
    return needs.of_each(found, ledger.entries, request, inputs, release, needs.listed_sizes(store))


def chosen_files(request: Request) -> list[Found]:
    """All that the inputs and globs name, whatever OUT holds."""
    store = open_store(request.output)
    inputs = name_inputs(resolve_inputs(request.inputs, store), {})
    refusals.refuse_nothing_to_do(request, inputs, store)
    low_rates.refuse(request, inputs, store)
    takes = chooser(request.selection, inputs)
    return [item for item in identity.identify(discover(inputs, store), {})[0] if takes(item.source)]
