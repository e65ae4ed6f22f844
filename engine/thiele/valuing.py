"""`thiele.value`: a valuation, with its sensitivities or in an economy."""

from dataclasses import replace

from .arguments import taking
from .basis.basis import load_basis
from .errors import InputError
from .files.format import FileFormat
from .jobs import ValueOptions
from .valuation.api import Valuation, run_valuation
from .valuation.results.sensitivities import Sensitivities


@taking(ValueOptions)
def value(options: ValueOptions) -> Valuation:
    """Value a book of policies.

    >>> thiele.value("sample_data/imss.csv", "imss").policies.select("policy_id", "reserve").columns
    ['policy_id', 'reserve']

    Raises:
        DoubtError: if the run has reason to think that its figures would be wrong.
        RejectedRowsError: if it rejects more rows than `max_rejected`, or any without it. It carries the `run`.
        ThieleError: for any other fault.
    """
    if options.economy is None:
        return run_valuation(options, Sensitivities() if options.sensitivities else None, Valuation)
    from .economies.valuing import open_economy

    if options.std or options.sensitivities:
        raise InputError(
            f"an economy cannot go with {'--std' if options.std else '--sensitivities'}; run that without it"
        )
    basis, form = (
        load_basis(options.basis),
        options.economy_format or (options.file_format or FileFormat())._for_other_file(),
    )
    return run_valuation(
        replace(options, basis=basis), open_economy(options.economy, basis, form, options.threads), Valuation
    )
