"""One number, as people type it."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

from memwalk.config.hints import INFINITE, why_not_a_number
from memwalk.config.python_data import builtin
from memwalk.config.refusal import Refusal, brief

DIGITS = 12
_DIGIT_RUN = r"[0-9]+(?:_[0-9]+)*"
_NUMBER = re.compile(
    rf"[-+]?(?:{_DIGIT_RUN}(?:\.(?:{_DIGIT_RUN})?)?|\.{_DIGIT_RUN})(?:[eE][-+]?[0-9]{{1,4}})?"
)


def tidy(x: float) -> float:
    """`x` without the noise of float arithmetic, which would make one cell into two."""
    return float(f"{x:.{DIGITS}g}") if abs(x) >= 1e-15 else 0.0


@dataclass(frozen=True)
class Number:
    """The numbers that a key allows."""

    low: float
    high: float
    whole: bool = False
    beyond: str = ""  # what to write in place of infinity, or of a number that is too large

    @property
    def allowed(self) -> str:
        return f"{'whole numbers ' if self.whole else ''}{_spell(self.low)} to {_spell(self.high)}"

    @property
    def steps(self) -> "Number":
        return Number(-self.high, self.high, self.whole)

    @property
    def schema(self) -> dict[str, Any]:
        kind = "integer" if self.whole else "number"
        # YAML 1.1 tools read 1e5 as a string.
        return {
            "type": [kind, "string"],
            "minimum": self.low,
            "maximum": self.high if self.high < 2**64 else float(self.high),
            "pattern": f"^{_NUMBER.pattern}$",
        }

    def read(self, value: object, *below: str | int) -> Any:
        """`value` as an int or a tidy float. `below` is its position, for the refusal."""
        number = self.low
        try:
            value = builtin(value)
            number = self._whole(value) if self.whole else _real(value)
            if not self.low <= number <= self.high:
                raise ValueError("is out of range")
        except ValueError as error:
            what = "has no value" if value is None else f"{brief(value)} {error}"
            if self.beyond and (number > self.high or re.fullmatch(INFINITE, brief(value).lower())):
                what += f"; {self.beyond}"
            raise Refusal(f"{what} (allowed: {self.allowed})", *below) from None
        return number

    def _whole(self, value: object) -> int:
        if type(value) is int:
            return value
        exact = _exact(value, 100 + len(str(self.high)))
        nearest = int(exact)
        if not self.low - 1 < nearest < self.high + 1:
            return nearest
        if isinstance(value, float) and abs(value) >= 2**53 and self.high < 2**64:  # a time can be round
            raise ValueError("is too large for a float to hold exactly; give it as an integer")
        grouped = isinstance(value, str) and re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", value.strip())
        if grouped and self.low <= exact * 1000 <= self.high:
            raise ValueError(f"is ambiguous; write {int(exact * 1000)} or {nearest}")
        nearest = round(exact)
        if abs(exact - nearest) > min(abs(nearest) * 1e-14, 1e-4):
            raise ValueError("is not a whole number")
        return nearest


def _real(value: object) -> float:
    return tidy(value if type(value) is float and math.isfinite(value) else float(_exact(value)))


def _exact(value: object, longest: int = 100) -> Decimal:
    if isinstance(value, bool) or not isinstance(value, str | Real | Decimal):
        raise ValueError("is not a number")
    if isinstance(value, int):
        return Decimal(value)
    text = str(float(value) if isinstance(value, Real) else value).strip().replace("−", "-")
    if len(text) > longest:
        raise ValueError("is too long for a number")
    if not _NUMBER.fullmatch(text):
        raise ValueError(why_not_a_number(text))
    if re.fullmatch(r"[-+]?0+[1-9][0-9]+", text):
        raise ValueError("would be octal to some YAML readers; drop the leading zero")
    return Decimal(text)


def _spell(bound: float) -> str:
    return {2**31: "2^31", 2**63 - 1: "2^63-1"}.get(int(bound)) or re.sub(r"e\+0*", "e", f"{bound:g}")
