"""Which code page a text that is not UTF-8 was saved in."""

import re
from collections.abc import Callable

SAMPLE_BYTES = 2**18
_MOST_STRAYS = 0.2
"""Of the bytes beyond ASCII: with no more strays, a text counts as UTF-8. A rule of thumb."""
_SURE_LIKENESS = 0.95
"""To a code page of two bytes a letter. A rule of thumb."""
_LEAST_IN_RUNS = 0.4
"""Of the bytes beyond ASCII, in runs of three or more: accents in Latin text seldom are. A rule of thumb."""


def _between(code_page: str, first: int, last: int) -> Callable[[str], bool]:
    """Each East Asian standard keeps its frequent characters in one range of codes."""
    return lambda letter: first <= int.from_bytes(letter.encode(code_page, "ignore")) <= last


def _small_cyrillic(letter: str) -> bool:
    return "а" <= letter <= "џ"


def _japanese(letter: str) -> bool:
    return "ぁ" <= letter <= "ー" or _between("cp932", 0x889F, 0x9872)(letter)


_USUAL_LETTERS = {
    "cp949": _between("euc_kr", 0xB0A1, 0xC8FE),
    "gb18030": _between("gb2312", 0xB0A1, 0xD7F9),
    "cp932": _japanese,
    "big5": _between("big5", 0xA440, 0xC67E),
    "euc_jp": _japanese,
    "cp1251": _small_cyrillic,
    "koi8_r": _small_cyrillic,
    "cp866": _small_cyrillic,
}
"""For each code page, whether a letter is a usual one. The earlier wins a tie."""


def _likeness(raw: bytes, code_page: str) -> float:
    try:
        letters = [letter for letter in raw.decode(code_page) if not letter.isascii()]
    except UnicodeDecodeError:
        return 0.0
    return sum(map(_USUAL_LETTERS[code_page], letters)) / max(len(letters), 1)


def foreign_code_page(raw: bytes) -> str | None:
    """``None`` for UTF-8 and for Western European text, whose accents stand alone among plain letters.

    A few names are too little for a sure answer, so the caller should say what was assumed.
    """
    if raw.isascii():
        return None
    sample = b"\n".join(line for line in raw[:SAMPLE_BYTES].split(b"\n") if not line.isascii())
    text = sample.decode("utf-8", "surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", text))
    high = re.findall(rb"[\x80-\xff]+", sample)
    n_high = sum(map(len, high))
    if strays <= _MOST_STRAYS * n_high:
        return None
    in_runs = sum(len(run) for run in high if len(run) > 2) / n_high
    likeness = {code_page: _likeness(sample, code_page) for code_page in _USUAL_LETTERS}
    # Shift JIS and Big5 have plain letters as second bytes, so their runs are short.
    paired = (
        max(likeness["cp932"], likeness["big5"]) > _SURE_LIKENESS
        and n_high > 3
        and not _among_letters(sample)
    )
    return max(likeness, key=likeness.__getitem__) if in_runs > _LEAST_IN_RUNS or paired else None


def _among_letters(sample: bytes) -> bool:
    return bool(re.search(rb"[A-Za-z]{2}[\x80-\xff]|[\x80-\xff][A-Za-z]{2}", sample))
