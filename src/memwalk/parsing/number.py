"""One number, as people type it, and what to write in place of text that is none."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

from pydantic import JsonValue

from memwalk.parsing.python_data import builtin
from memwalk.parsing.refusal import Refusal, brief

DIGITS = 12
_DIGIT_RUN = r"[0-9]+(?:_[0-9]+)*"
_NUMBER = re.compile(
    rf"[-+]?(?:{_DIGIT_RUN}(?:\.(?:{_DIGIT_RUN})?)?|\.{_DIGIT_RUN})(?:[eE][-+]?[0-9]{{1,4}})?"
)
_INFINITE = r"\+?(\.?inf|infinity|(np|numpy|math)\.inf|∞)"
_WORD = r"(?!nan$|none$)[a-z][a-z _-]*"
# A call of numpy or Python that makes a range, which people paste into a config.
CALL = r"(?:list\()?(?:np\.|numpy\.)?(linspace|logspace|geomspace|arange|range)\(([^()\n']*)\)\)?"
# What to say of text that is not a number, by its form.
_HINTS = {
    r"[-+]?[1-9]\d{0,2}(,\d{3})+": "has a comma; write a number with no thousands separator or decimal comma",
    r"[-+]?\d*,\d+([eE][-+]?\d+)?": "has a decimal comma; write a point, as in 0.5, or a list, as in [0, 1]",
    rf"-?(\.?nan|{_INFINITE})": "is not a finite number",
    r"[-+]?\d{1,3}([ .']\d{3})+": "has separators; write it as in 100000, 100_000 or 1e5",
    r".*[a-z]\(.*": "is code, which is not run; write a number, a list, or a range as {start: A, stop: B, num: N}",
    r".*10 ?(\^|\*\*).*": "is not a number; write a power of ten as in 1e5",
    r"[\d.]+ ?(:|\.\.|-) ?\d.*": "is not a number; write a range as {start: A, stop: B, step: C}",
    r".*\d[,; ]+[-+.\d].*": "is not a number; write a list as in [0.1, 0.2], with decimal points",
}


def tidy(x: float) -> float:
    """`x` without the noise of float arithmetic, which would make one cell into two."""
    return float(f"{x:.{DIGITS}g}") if abs(x) >= 1e-15 else 0.0


@dataclass(frozen=True)
class Number:
    """The numbers that a key allows."""

    low: float
    high: float
    whole: bool = False
    beyond: str = ""  # what to write in place of a number that is too large, or of a word such as "infinite"

    @property
    def allowed(self) -> str:
        return f"{'whole numbers ' if self.whole else ''}{_spell(self.low)} to {_spell(self.high)}"

    @property
    def steps(self) -> "Number":
        return Number(-self.high, self.high, self.whole)

    @property
    def schema(self) -> dict[str, JsonValue]:
        kind = "integer" if self.whole else "number"
        # YAML 1.1 tools read 1e5 as a string.
        return {
            "type": [kind, "string"],
            "minimum": self.low,
            "maximum": self.high if self.high < 2**64 else float(self.high),
            "pattern": f"^{_NUMBER.pattern}$",
        }

    def read(self, value: object, *below: str | int) -> float:
        """`value` as an int or a tidy float. `below` is its position, for the refusal."""
        number = self.low
        try:
            value = builtin(value)
            number = self._whole(value) if self.whole else _real(value)
            if not self.low <= number <= self.high:
                raise ValueError("is out of range")
        except ValueError as error:
            what = "has no value" if value is None else f"{brief(value)} {error}"
            if self.beyond and (
                number > self.high or re.fullmatch(f"{_INFINITE}|{_WORD}", brief(value).lower())
            ):
                what += f"; {self.beyond}"
            raise Refusal(f"{what} (allowed: {self.allowed})", *below) from None
        return number

    def read_whole(self, value: object, *below: str | int) -> int:
        return int(self.read(value, *below))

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
        raise ValueError(_why_not_a_number(text))
    if re.fullmatch(r"[-+]?0+[1-9][0-9]+", text):
        raise ValueError("would be octal to some YAML readers; drop the leading zero")
    return Decimal(text)


def _spell(bound: float) -> str:
    return {2**31: "2^31", 2**63 - 1: "2^63-1"}.get(int(bound)) or re.sub(r"e\+0*", "e", f"{bound:g}")


def _why_not_a_number(text: str) -> str:
    if (call := re.fullmatch(CALL, text)) and (span := _as_range(*call.groups())):
        return f"is code, which is not run; write {{{span}}}"
    hints = (hint for form, hint in _HINTS.items() if re.fullmatch(form, text, re.IGNORECASE))
    return next(hints, "is not a number")


def _as_range(function: str, arguments: str) -> str | None:
    """The range with the values of a call, if its arguments are plain numbers."""
    try:
        numbers = [Decimal(text) for text in arguments.replace("num=", "").split(",")]
        if function in ("range", "arange"):  # these leave out their stop
            if len(numbers) == 1:
                numbers.insert(0, Decimal(0))
            start, stop = numbers[:2]
            step = numbers[2] if len(numbers) > 2 else Decimal(1)
            last = start + (math.ceil(float((stop - start) / step)) - 1) * step
            return f"start: {start:g}, stop: {last:g}, step: {step:g}"
        first, final, num = map(float, numbers)
        if function == "logspace":
            first, final = 10**first, 10**final
        log = "" if function == "linspace" else ", log: true"
        return f"start: {first:.12g}, stop: {final:.12g}, num: {num:g}{log}"
    except (ArithmeticError, ValueError):
        return None
