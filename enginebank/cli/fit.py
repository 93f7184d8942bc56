"""The command `enginebank fit`."""

from typing import Annotated

from typer import Exit, Option, echo

import enginebank
from enginebank.cli.options import BankPath, flag
from enginebank.terminal import command_line, progress_bars

_EXIT_INTERRUPTED = 130  # as a shell reports Ctrl+C
_NO_IMPROVEMENT = (
    "the model does no better on the held-back sound than before. Give it more --steps, or more takes."
)


def fit(
    bank: BankPath,
    fill: Annotated[
        bool, flag("--fill", "Add synthetic cycles at the speeds and loads that were not recorded.")
    ] = False,
    up_to: Annotated[
        float | None, Option(metavar="RPM", help="The engine's redline, for --fill. Default: guessed.")
    ] = None,
    unfill: Annotated[bool, flag("--unfill", "Remove the synthetic cycles, and do nothing else.")] = False,
    steps: Annotated[
        int | None, Option(metavar="N", help="Training steps. Default: 800, which takes a few minutes.")
    ] = None,
    force: Annotated[bool, flag("--force", "Train from the start, even if the bank has a model.")] = False,
) -> None:
    """Train a model that plays the speeds and loads that were not recorded."""
    from enginebank.info.summary import filled_lines, model_lines
    from enginebank.model_fit.job import FitOptions, fit_bank, unfill_bank

    request = FitOptions(steps, force, fill, up_to)
    if unfill:
        if request != FitOptions():
            raise enginebank.EngineBankError("--unfill only takes cycles out. Give it with no other option.")
        with progress_bars() as progress:
            count = unfill_bank(bank, progress)
        echo(f"Took out {count} synthetic cycles." if count else "The bank has no synthetic cycles.")
        return
    with progress_bars() as progress:
        fitted, trained = fit_bank(bank, request, progress)
    fit_command = command_line("fit", bank)
    if fitted.training:
        done, planned = fitted.training.model.steps, fitted.training.steps
        flags = " --fill" * fill + (f" --up-to {up_to:g}" if up_to else "")
        echo(f"Stopped at step {done} of {planned}, and saved. Go on with: {fit_command}{flags}", err=True)
        raise Exit(_EXIT_INTERRUPTED)
    lines = [f"The model was {line}." for line in model_lines(fitted)]
    if not trained:
        lines.insert(0, "The bank has its model already. --force trains it again.")
    lines += [f"Filled in {line}." for line in filled_lines(fitted)]
    if fill:
        no_holes = "" if fitted.groups[-1].synthetic else "The bank has no holes, and no synthetic cycles. "
        hint = "" if up_to else " For another redline, add --up-to RPM."
        lines.append(f"{no_holes}It plays up to {fitted.rpm_range[1]:.0f} rpm.{hint}")
    if fill or fitted.groups[-1].synthetic:
        lines.append(f"Next: {command_line('play', bank)}")
    else:
        lines.append(f"Next: {fit_command} --fill, or render a drive with --voice model")
    echo("\n".join(lines))
    if fitted.model and fitted.model.loss > fitted.model.first_loss:
        echo(f"enginebank: warning: {_NO_IMPROVEMENT}", err=True)
