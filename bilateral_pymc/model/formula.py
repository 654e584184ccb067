"""Formulas as users write them, parsed."""

import ast
import re
from dataclasses import dataclass
from typing import Any

from ..errors import ModelError

_RANDOM = re.compile(r"\(\s*1\s*\|\s*`?([^()`]+?)`?\s*\)")
_AS_FACTOR = re.compile(r"\bC\(\s*`?([^,()`]+?)`?\s*[,)]")
SPACED_NAMES = (
    "Put a name with a space in backticks, and on the command line put that formula in single "
    "quotes: '~ `Trail type`'."
)
_POWER = re.compile(r"(\w+)\s*(?:\^|\*\*)\s*(\d+)")


@dataclass(frozen=True)
class Formula:
    """A parsed formula for one parameter.

    Attributes
    ----------
    parameter : str
    fixed : str
        The formula without its random effects.
    groups : tuple of str
        The columns of its ``(1 | column)`` terms.
    columns : frozenset of str
        Every column that it reads.
    """

    parameter: str
    fixed: str = "1"
    groups: tuple[str, ...] = ()
    columns: frozenset[str] = frozenset()

    @property
    def factors(self) -> frozenset[str]:
        """The columns that it takes as levels, even if they are numbers."""
        return frozenset(_AS_FACTOR.findall(self.fixed)).union(self.groups)

    @classmethod
    def parse(cls, parameter: str, text: str | None) -> "Formula":
        """Parse text such as ``"~ bait + (1 | station)"``; None means a constant."""
        if text is not None and not isinstance(text, str):
            raise ModelError(
                f"{parameter} takes a formula such as '~ bait', not {text!r}. To fix its value or "
                f"change its prior, use priors={{'{parameter}': ...}}."
            )
        body = (text or "").strip().removeprefix(parameter + " ~").removeprefix("~").strip()
        if body in {"", "1"}:
            return cls(parameter)
        import formulaic  # slow to load, and most fits have no formula

        groups = tuple(dict.fromkeys(_RANDOM.findall(body)))
        fixed = _RANDOM.sub("1", body)
        if "|" in fixed or "~" in fixed:
            raise ModelError(
                f"Cannot read the formula for {parameter}, {text!r}. Write it as '~ a + b', with "
                "any random intercept as '(1 | station)'."
            )
        try:
            parsed = formulaic.Formula(fixed)
        except (formulaic.errors.FormulaicError, SyntaxError) as error:
            reason = str(error).splitlines()[0].rstrip(".")
            hint = f" {SPACED_NAMES}" if re.search(r"\w\s+\w", body) else ""
            raise ModelError(
                f"Cannot read the formula for {parameter}, {text!r}: {reason}.{hint}"
            ) from None
        if "1" not in [str(term) for term in parsed]:  # type: ignore[attr-defined]
            raise ModelError(f"The formula for {parameter} needs its intercept: drop '0' or '-1'.")
        if power := _POWER.search(_outside_brackets(fixed)):
            raise ModelError(
                f"In the formula for {parameter}, {power[0]!r} would mean just {power[1]!r}. "
                f"For a power, write I({power[1]}**{power[2]})."
            )
        factors = [factor for term in parsed for factor in term.factors]  # type: ignore[attr-defined]
        columns = frozenset(groups).union(*map(columns_of, factors))
        if not columns:
            raise ModelError(f"The formula for {parameter}, {text!r}, names no covariate.")
        return cls(parameter, fixed, groups, columns)


def _outside_brackets(text: str) -> str:
    while (shorter := re.sub(r"\([^()]*\)|\{[^{}]*\}|`[^`]*`", " . ", text)) != text:
        text = shorter
    return text


def columns_of(factor: Any) -> set[str]:
    """Return the columns that a formulaic factor reads.

    Its own ``required_variables`` misses those inside ``scale()``, and any named like a function.
    """
    if factor.eval_method.value != "python":
        return {factor.expr} if factor.eval_method.value == "lookup" else set()
    quoted = set(re.findall("`([^`]+)`", factor.expr))
    nodes = list(ast.walk(ast.parse(re.sub("`[^`]+`", "np", factor.expr).strip())))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    names = {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}
    return quoted | names - {"np", "contr"}
