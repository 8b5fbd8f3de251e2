"""Our symbols, spelled out for a terminal whose code page lacks them."""

import sys
import unicodedata

_WORDS = {
    "≤": "<=",
    "≥": ">=",
    "⪰": ">=",
    "≠": "!=",
    "≈": "~",
    "−": "-",
    "±": "+/-",
    "×": "x",
    "·": "*",
    "→": "->",
    "∞": "inf",
    "√": "sqrt ",
    "Σ": "sum ",
    "²": "^2",
    "ℓ": "l",
    "γ": "gamma",
    "θ": "theta",
    "φ": "phi",
    "\N{COMBINING MACRON}": "bar",
}


def _plain(character: str) -> str:
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return _WORDS.get(character) or (bare or character.encode("ascii", "backslashreplace")).decode()


def plain_error(error: UnicodeError) -> tuple[str, int]:
    """An error handler for a codec."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_plain, error.object[error.start : error.end])), error.end


def printable(text: str) -> str:
    """The text, in characters that standard output can take."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return "".join(c if c.encode(encoding, "ignore") else _plain(c) for c in text)
