"""Refuse a flag that is given twice with different values. The parser by itself keeps the last."""

import copy
from typing import Any

from typer.core import TyperCommand, TyperOption

from stochopt.errors import OptionError


class StrictCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        typed = list(args)  # parsing uses the list up
        rest = super().parse_args(ctx, args)
        every = self._every_value(ctx, typed)
        for flag in filter(_takes_one, self.params):
            values = every.get(flag.name) or []
            # Compare values, not their spellings: 0.1 and .10 agree.
            if len(values) > 1 and len({repr(flag.process_value(ctx, value)) for value in values}) > 1:
                if flag.secondary_opts:
                    raise OptionError(f"{flag.opts[0]} and {flag.secondary_opts[0]} are both given. Keep one.")
                given = " and ".join(f'"{value}"' for value in dict.fromkeys(values))
                raise OptionError(f"{flag.opts[0]} takes one value, and was given {given}. Keep one.")
        return rest

    def _every_value(self, ctx: Any, args: list[str]) -> dict[Any, Any]:
        """Parse again as if every flag could be repeated, which gives a list of values for each."""
        lenient = copy.copy(self)
        lenient.params = [copy.copy(parameter) for parameter in self.params]
        for flag in filter(_takes_one, lenient.params):
            flag.multiple = True
        return lenient.make_parser(ctx).parse_args(args)[0]


def _takes_one(parameter: Any) -> bool:
    return isinstance(parameter, TyperOption) and not parameter.multiple
