"""A contrast as users write it, such as ``faces - houses`` or ``(a + b) / 2 - c``. It is parsed, never run."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence

from ..errors import InputError
from ..names import find_name, require_name

FLAG = "--compare"
BASELINES = {"rest", "baseline", "fixation", "fix", "off", "null", "iti"}
"""Trial types that name the absence of a task."""
LONGEST, DEEPEST = 2000, 20
"""Characters and brackets of an expression. No contrast needs more."""
_CURE = (
    'Write trial types with +, -, numbers and brackets, as in "faces - houses" or "(a + b) / 2 - c"'
)
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_TIMES = re.compile(r"\s*(/\s*[\d.]+\s*)?\*")
"""After a factor, which may be a fraction. Elsewhere a number may be a trial type."""
_SIGNS = "+-*/()>"
_MINUS = re.compile(r"\s-|-\s|^-|-$")
"""Such a dash is a minus, unless a name has it just so."""
_DASHED_WORD = re.compile(r"([^-+*/()>]|(?<=\w)-(?=\w))*")

Weights = dict[str | None, float]
"""By trial type. A plain number stands under ``None``, and rest under the empty name."""


def _plain(text: str) -> str:
    """With one kind of minus, and of times."""
    return re.sub("[‐-―−]", "-", unicodedata.normalize("NFKC", text)).replace("×", "*")


def _name_at(text: str, start: int, kinds: Collection[str]) -> tuple[str, int] | None:
    """The longest trial type that begins here, and where it ends. Names may hold signs and spaces."""
    exact = {_plain(kind).casefold(): kind for kind in kinds}
    ends = [end for end in range(start + 1, len(text)) if text[end] in _SIGNS] + [len(text)]
    most_signs = max((sum(c in _SIGNS + "_ " for c in name) for name in exact), default=0)
    for end in reversed(ends[: most_signs + 1]):
        if (typed := text[start:end].strip()) in kinds:
            return typed, end
        kind = exact.get(typed.casefold())
        if kind := kind or (None if _MINUS.search(typed) else find_name(typed, kinds)):
            return kind, end
    return None


def _tokens(text: str, kinds: Collection[str]) -> list[str | Weights]:
    tokens: list[str | Weights] = []
    place = 0
    while place < len(text):
        word = re.match(r"[^-+*/()>]*", text[place:])[0]  # type: ignore[index]
        number = _NUMBER.match(text, place)
        is_factor = number and (
            _TIMES.match(text, number.end())
            or (tokens and tokens[-1] in ("*", "/") and _holds_name(tokens))
        )
        if text[place].isspace():
            place += 1
        elif text[place] in "\"'`" and (end := text.find(text[place], place + 1)) > 0:
            tokens.append({require_name(text[place + 1 : end], kinds, FLAG, "trial type"): 1.0})
            place = end + 1
        elif not is_factor and (found := _name_at(text, place, kinds)):
            tokens.append({found[0]: 1.0})
            place = found[1]
        elif text[place] in _SIGNS:
            tokens.append(text[place])
            place += 1
        elif number and (
            number[0] == word.strip() or is_factor or text[number.end() :][:1].isspace()
        ):
            tokens.append({None: float(number[0])})
            place = number.end()
        else:
            if not find_name(word.strip(), BASELINES):
                wrong = _DASHED_WORD.match(text, place)[0]  # type: ignore[index]
                require_name(wrong.strip(), kinds, FLAG, "trial type")
            tokens.append({"": 1.0})
            place += len(word)
    return tokens


def _holds_name(tokens: Sequence[str | Weights]) -> bool:
    """Whether what stands before the last sign is no plain number."""
    return len(tokens) > 1 and not (isinstance(tokens[-2], dict) and None in tokens[-2])


class _Parser:
    """By recursive descent: a comparison of sums of products."""

    def __init__(self, tokens: list[str | Weights]) -> None:
        self.tokens = tokens[::-1]

    def _take(self, *signs: str) -> str | None:
        return str(self.tokens.pop()) if self.tokens and self.tokens[-1] in signs else None

    def comparison(self) -> Weights:
        left = self.total(0)
        whole = _added(left, self.total(0), -1) if self._take(">") else left
        if self.tokens:
            raise InputError(FLAG, "its brackets or signs do not match", _CURE)
        return whole

    def total(self, depth: int) -> Weights:
        weights = self.product(depth)
        while sign := self._take("+", "-"):
            weights = _added(weights, self.product(depth), -1 if sign == "-" else 1)
        return weights

    def product(self, depth: int) -> Weights:
        weights = self.term(depth)
        while (sign := self._take("*", "/")) or (set(weights) == {None} and self._term_follows()):
            other = self.term(depth)
            if set(other) == {None} and (sign != "/" or other[None]):
                weights = _added({}, weights, 1 / other[None] if sign == "/" else other[None])
            elif set(weights) == {None} and sign != "/":
                weights = _added({}, other, weights[None])
            else:
                raise InputError(
                    FLAG, "it multiplies trial types, or divides by one or by zero", _CURE
                )
        return weights

    def _term_follows(self) -> bool:
        return bool(self.tokens) and (self.tokens[-1] == "(" or isinstance(self.tokens[-1], dict))

    def term(self, depth: int) -> Weights:
        if depth < DEEPEST and (sign := self._take("+", "-")):
            return _added({}, self.term(depth + 1), -1 if sign == "-" else 1)
        if depth < DEEPEST and self._take("("):
            weights = self.total(depth + 1)
            if self._take(")"):
                return weights
        elif self.tokens and isinstance(token := self.tokens.pop(), dict):
            return token
        raise InputError(FLAG, "its brackets or signs do not match", _CURE)


def _added(one: Weights, other: Weights, factor: float) -> Weights:
    total = Counter(one)
    total.update({name: factor * weight for name, weight in other.items()})
    return dict(total)


def parse_contrast(expression: str, kinds: Collection[str]) -> dict[str, float]:
    """Read a contrast such as ``(a + b)/2 - c``. ``a > b`` is ``a - b``, and ``rest`` is the baseline.

    Parameters
    ----------
    expression, kinds
        The text, and the design's trial types.

    Returns
    -------
    dict
        The weight of each trial type.
    """
    if len(expression) > LONGEST:
        raise InputError(FLAG, f"it has over {LONGEST} characters", _CURE)
    weights = _Parser(_tokens(_plain(expression), kinds)).comparison()
    if None in weights:
        raise InputError(FLAG, "it holds a number that multiplies no trial type", _CURE)
    named = {name: weight for name, weight in weights.items() if name and weight}
    if not named or not all(1e-9 < abs(weight) < 1e9 for weight in named.values()):
        raise InputError(FLAG, "its weights cancel, or are out of range", _CURE)
    return named


def describe_contrast(weights: dict[str, float]) -> str:
    terms = [
        f"{'−' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):.3g} × '}{name}"
        for name, weight in weights.items()
    ]
    return " ".join(terms).removeprefix("+ ")
