"""The command that trains a model."""

from typing import Annotated

import typer
from typer import Option

import enginebank
from enginebank.cli.options import BankPath

_INTERRUPTED = 130
_NO_BETTER = (
    "the model does no better on the held-back sound than before. Give it more --steps, or more takes."
)


def fit(
    bank: BankPath,
    fill: Annotated[
        bool, Option("--fill", help="Add synthetic cycles at the speeds and loads that were not recorded.")
    ] = False,
    up_to: Annotated[
        float | None, Option(metavar="RPM", help="The engine's redline, for --fill. Guessed unless given.")
    ] = None,
    unfill: Annotated[bool, Option("--unfill", help="Only take the synthetic cycles out again.")] = False,
    steps: Annotated[
        int | None, Option(metavar="N", help="How long to train. 800 unless given: a few minutes.")
    ] = None,
    force: Annotated[
        bool, Option("--force", help="Train from the start, even if the bank has a model.")
    ] = False,
) -> None:
    """Train a model that plays what a bank's takes left out."""
    from enginebank.info.summary import filled_lines, model_lines
    from enginebank.model_fit.job import Wishes, fit_bank, unfill_bank
    from enginebank.terminal import command_line, progress_bars

    wishes = Wishes(steps, force, fill, up_to)
    if unfill:
        if wishes != Wishes():
            raise enginebank.EngineBankError("--unfill only takes cycles out. Give it with no other option.")
        with progress_bars() as progress:
            count = unfill_bank(bank, progress)
        typer.echo(f"Took out {count} synthetic cycles." if count else "The bank has no synthetic cycles.")
        return
    with progress_bars() as progress:
        fitted, trained = fit_bank(bank, wishes, progress)
    again = command_line("fit", bank)
    if fitted.training:
        done, planned = fitted.training.model.steps, fitted.training.steps
        filling = " --fill" * fill + (f" --up-to {up_to:g}" if up_to else "")
        typer.echo(f"Stopped at step {done} of {planned}, and saved. Go on with: {again}{filling}", err=True)
        raise typer.Exit(_INTERRUPTED)
    lines = [f"The model was {line}." for line in model_lines(fitted)]
    if not trained:
        lines.insert(0, "The bank has its model already. --force trains it anew.")
    lines += [f"Filled in {line}." for line in filled_lines(fitted)]
    if fill:
        whole = "" if fitted.groups[-1].synthetic else "The bank has no holes, and no synthetic cycles. "
        guessed = "" if up_to else " For another redline, add --up-to RPM."
        lines.append(f"{whole}It plays up to {fitted.rpm_range[1]:.0f} rpm.{guessed}")
    if fill or fitted.groups[-1].synthetic:
        lines.append(f"Next: {command_line('play', bank)}")
    else:
        lines.append(f"Next: {again} --fill, or render a drive with --voice model")
    typer.echo("\n".join(lines))
    if fitted.model and fitted.model.loss > fitted.model.first_loss:
        typer.echo(f"enginebank: warning: {_NO_BETTER}", err=True)
