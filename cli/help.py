"""Help pages in plain words. Typer's own show Python's types, and brackets within brackets."""

from __future__ import annotations

from typing import Any

from typer.core import TyperCommand


class Command(TyperCommand):
    """Shows each argument as its `metavar` and its `help` alone."""

    def _arguments(self) -> list[Any]:
        return [each for each in self.params if each.param_type_name == "argument"]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(argument.metavar for argument in self._arguments())]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        options = [each for each in self.get_params(ctx) if each.param_type_name == "option"]
        sections = {
            "Arguments": [(each.metavar.strip("[]"), each.help) for each in self._arguments()],
            "Options": [each.get_help_record(ctx) for each in options],
        }
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


def unwrapped(*lines: str) -> str:
    """A paragraph whose lines are kept as they are."""
    return "\n".join(["\b", *lines])


def examples(*commands: str) -> str:
    return unwrapped("For example:", *(f"  mocontrol {command}" for command in commands))
