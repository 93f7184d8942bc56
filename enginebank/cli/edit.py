"""The command `enginebank edit`."""

from typer import echo

import enginebank
from enginebank.cli.options import Author, BankName, BankPath, Licence
from enginebank.terminal import progress_bars


def edit(bank: BankPath, name: BankName = None, author: Author = None, licence: Licence = None) -> None:
    """Change a bank's name, author or licence."""
    from enginebank.credits import apply_credits, credit_lines, validate_credits
    from samplebank.store.update import change_bank

    if name is author is licence is None:
        raise enginebank.EngineBankError("There is nothing to change. Give --name, --author or --licence.")
    credits = validate_credits(name, author, licence)
    with progress_bars() as progress:
        changed = change_bank(bank, lambda old: apply_credits(old, credits), progress)
    echo("\n".join(credit_lines(changed)))
