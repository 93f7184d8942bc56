"""How `--help` is laid out. Typer's own puts Python's types beside each flag, and is slower to load."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from typer import Typer
from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

_WIDEST = 110

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Row = tuple[str, str, str]  # its section, what is typed, and what that means


def _typed(param: TyperArgument | TyperOption, *, briefly: bool = False) -> str:
    if isinstance(param, TyperArgument):
        return str(param.metavar) if param.required else f"[{param.metavar}]"
    names = ", ".join(param.opts[:1] if briefly else param.opts)
    return names if param.is_flag else f"{names} {param.metavar}"


def _meaning(param: TyperArgument | TyperOption) -> str:
    default = param.default
    if isinstance(default, bool) or default is None:
        return param.help or ""
    return f"{param.help} Default: {format(default, 'g' if isinstance(default, float) else '')}."


def _write(formatter: Any, rows: Iterable[_Row]) -> None:
    sections = defaultdict(list)
    for section, typed, meaning in rows:
        sections[section].append((typed, meaning))
    for section, own in sections.items():
        with formatter.section(section):
            formatter.write_dl(own)


class _Command(TyperCommand):
    @property
    def _own(self) -> list[TyperArgument | TyperOption]:
        return [each for each in self.params if isinstance(each, TyperArgument | TyperOption)]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        needed = [each for each in self._own if each.required or isinstance(each, TyperArgument)]
        return [*(_typed(each, briefly=True) for each in needed), *["[OPTIONS]"] * (needed != self._own)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        usual = {TyperArgument: "Arguments", TyperOption: "Options"}
        _write(
            formatter,
            ((each.rich_help_panel or usual[type(each)], _typed(each), _meaning(each)) for each in self._own),
        )


class _Group(TyperGroup):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["COMMAND", "..."]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        rows = (
            (vars(each)["rich_help_panel"] or "Commands", name, (each.help or "").partition("\n")[0])
            for name, each in self.commands.items()
        )
        _write(formatter, rows)


class Commands(Typer):
    """A group of commands. Each needs a docstring, and each of its parameters a `metavar` and a `help`."""

    def __init__(self, help: str, epilog: str | None = None) -> None:
        super().__init__(
            cls=_Group,
            help=help,
            epilog=epilog,
            no_args_is_help=True,
            add_completion=False,
            pretty_exceptions_enable=False,
            rich_markup_mode=None,
            context_settings={"help_option_names": ["-h", "--help"], "max_content_width": _WIDEST},
        )

    def command(self, name: str | None = None, **settings: Any) -> Callable[[_Function], _Function]:
        return super().command(name, cls=_Command, **settings)
