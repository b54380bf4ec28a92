"""What to write in place of text that is not a number."""

import math
import re
from decimal import Decimal

INFINITE = r"\+?(\.?inf|infinity|(np|numpy|math)\.inf|∞)"
CALL = r"(?:list\()?(?:np\.|numpy\.)?(linspace|logspace|geomspace|arange|range)\(([^()\n']*)\)\)?"
_HINTS = {
    r"[-+]?[1-9]\d{0,2}(,\d{3})+": "has a comma; write a number with no thousands separator or decimal comma",
    r"[-+]?\d*,\d+([eE][-+]?\d+)?": "has a decimal comma; write a point, as in 0.5, or a list, as in [0, 1]",
    rf"-?(\.?nan|{INFINITE})": "is not a finite number",
    r"[-+]?\d{1,3}([ .']\d{3})+": "has separators; write it as in 100000, 100_000 or 1e5",
    r".*[a-z]\(.*": "is code, which is not run; write a number, a list, or a range as {start: A, stop: B, num: N}",
    r".*10 ?(\^|\*\*).*": "is not a number; write a power of ten as in 1e5",
    r"[\d.]+ ?(:|\.\.|-) ?\d.*": "is not a number; write a range as {start: A, stop: B, step: C}",
    r".*\d[,; ]+[-+.\d].*": "is not a number; write a list as in [0.1, 0.2], with decimal points",
}


def why_not_a_number(text: str) -> str:
    if (call := re.fullmatch(CALL, text)) and (span := _as_range(*call.groups())):
        return f"is code, which is not run; write {{{span}}}"
    hints = (hint for form, hint in _HINTS.items() if re.fullmatch(form, text, re.IGNORECASE))
    return next(hints, "is not a number")


def _as_range(function: str, arguments: str) -> str | None:
    """The range with the values of a call, if its arguments are plain numbers."""
    try:
        numbers = [Decimal(text) for text in arguments.replace("num=", "").split(",")]
        if function in ("range", "arange"):  # these leave out their stop
            start, stop, step = ([Decimal(0)] * (len(numbers) == 1) + numbers + [Decimal(1)])[:3]
            last = start + (math.ceil(float((stop - start) / step)) - 1) * step
            return f"start: {start:g}, stop: {last:g}, step: {step:g}"
        first, final, num = map(float, numbers)
        if function == "logspace":
            first, final = 10**first, 10**final
        log = "" if function == "linspace" else ", log: true"
        return f"start: {first:.12g}, stop: {final:.12g}, num: {num:g}{log}"
    except (ArithmeticError, ValueError):
        return None
