"""Any text as LaTeX that pdfLaTeX can set, with its width and its breaks into lines."""

import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

FONT_SIZE = 8
"""In points. All widths are in points at this size."""

# In em, for Computer Modern. The other fonts of journals, such as Times, are narrower.
_WIDTH_OF_GROUP = {
    "il.,:;'`[]|": 0.30,
    " fj-!": 0.36,
    "rstI()_": 0.44,
    "cez": 0.48,
    '0123456789ag$*/\\{}"?^~J': 0.55,
    "bdhknopquvxyS": 0.60,
    "BCEFLPTZw": 0.77,
    "ADGHKNOQRUVXY+=<>&": 0.84,
    "m%#": 0.89,
}
_WIDTHS = {character: width for group, width in _WIDTH_OF_GROUP.items() for character in group}
_WIDEST, _BOLD_FACTOR = 1.1, 1.2

_COMMANDS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}",
    "<": "$<$", ">": "$>$", "`": "{`}",
    "\N{MINUS SIGN}": "$-$", "\N{EN DASH}": "{--}", "\N{EM DASH}": "{---}", "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{LEFT SINGLE QUOTATION MARK}": "{`}", "\N{RIGHT SINGLE QUOTATION MARK}": "{'}", "“": "{``}", "”": "{''}",
    "±": r"$\pm$", "≤": r"$\leq$", "≥": r"$\geq$", "≈": r"$\approx$", "→": r"$\to$", "∞": r"$\infty$",
    "°": r"$^\circ$", "·": r"$\cdot$", "²": "$^2$", "³": "$^3$", "€": r"\texteuro{}", "£": r"\pounds{}",
    "ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ø": r"\o{}", "Ø": r"\O{}",
    "ł": r"\l{}", "Ł": r"\L{}", "\N{LATIN SMALL LETTER DOTLESS I}": r"\i{}",
}  # fmt: skip
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u", "\u0307": ".",
    "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d", "\u0327": "c",
}  # fmt: skip
_GREEK_NAME = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)")
# TeX has no commands for the Greek letters that look like Latin ones.
_LATIN_LOOK = {
    "Alpha": "A", "Beta": "B", "Epsilon": "E", "Zeta": "Z", "Eta": "H", "Iota": "I", "Kappa": "K", "Mu": "M",
    "Nu": "N", "Omicron": "O", "Rho": "P", "Tau": "T", "Chi": "X", "omicron": "o",
}  # fmt: skip
_GREEK_ALPHABET = range(ord("\N{GREEK CAPITAL LETTER ALPHA}"), ord("ω") + 1)

_PIECE = re.compile(
    r"(?P<minus>(?<![\w.)\]-])-(?=\d))"
    r"|(?<![\w.])(?P<factor>[0-9]{1,3}(?:\.[0-9]{1,17})?)e(?P<exponent>[-+][0-9]{1,3})(?!\w)"
    r"|(?P<hyphen>-(?=-))"
    r"|."
)
_PLAIN_EXPONENTS = range(-4, 10)
_GOOD_BREAKS = {":", ",", "/", "-", r"\_"}
_LONGEST_UNBROKEN_WORD = 20
_CODE = "{[U+"


class Glyph(NamedTuple):
    """A piece of text that is never broken: a character, or a number with its power of ten."""

    latex: str
    width: float


_SPACE = Glyph(" ", FONT_SIZE * _WIDTHS[" "])
Word = list[Glyph]


def words(text: str, bold: bool = False) -> list[Word]:
    """The words of a text. Numbers get a real minus sign, and decimals or a power of ten in place of "e-05"."""
    scale = FONT_SIZE * (_BOLD_FACTOR if bold else 1)
    found = ([_glyph(piece) for piece in _PIECE.finditer(word)] for word in unicodedata.normalize("NFC", text).split())
    return [[Glyph(latex, scale * em) for latex, em in word] for word in found]


def width(text: str, bold: bool = False) -> float:
    """The width of a text on one line."""
    found = words(text, bold)
    return sum(map(_width_of, found)) + _SPACE.width * max(len(found) - 1, 0)


def longest_word(text: str) -> float:
    """The width that a text needs if no word is to be broken."""
    return max(map(_width_of, words(text)), default=0.0)


def lines(text: str, room: float, bold: bool = False) -> list[str]:
    """The LaTeX of each line of a text, none wider than `room`. A word is broken only if it fits on no line."""
    filled: list[Word] = [[]]
    for word in words(text, bold):
        for position, part in enumerate(_parts(word, room)):
            joined = [*filled[-1], _SPACE, *part] if filled[-1] else part
            if position == 0 and _width_of(joined) <= room:
                filled[-1] = joined
            else:
                filled.append(part)
    return ["".join(glyph.latex for glyph in line) for line in filled]


def paragraph(text: str) -> str:
    """The LaTeX of running text. TeX may break a very long word anywhere."""
    found = []
    for word in words(text):
        is_long = _width_of(word) > _LONGEST_UNBROKEN_WORD * FONT_SIZE * _WIDTHS["a"]
        found.append((r"\hspace{0pt}" if is_long else "").join(glyph.latex for glyph in word))
    return " ".join(found)


def needs_codes(text: str) -> bool:
    """Whether a text has a character that is written as its Unicode number, since pdfLaTeX has no font for it."""
    return not text.isascii() and any(glyph.latex.startswith(_CODE) for word in words(text) for glyph in word)


def _width_of(word: Word) -> float:
    return sum(glyph.width for glyph in word)


def _parts(word: Word, room: float) -> list[Word]:
    """A word in parts that fit. If it can, a part ends after a colon or a like mark."""
    parts: list[Word] = [[]]
    for glyph in word:
        while parts[-1] and _width_of([*parts[-1], glyph]) > room:
            full = parts.pop()
            end = max((k for k, each in enumerate(full, 1) if each.latex in _GOOD_BREAKS), default=len(full))
            parts += [full[:end], full[end:]]
        parts[-1].append(glyph)
    return parts


def _glyph(piece: re.Match[str]) -> tuple[str, float]:
    """The LaTeX of a piece of a word, and its width in em."""
    if piece["minus"]:
        return "$-$", _WIDTHS["+"]
    if piece["hyphen"]:
        return "-{}", _WIDTHS["-"]  # two hyphens would become a dash
    if not piece["factor"]:
        return _character(piece[0])
    factor, exponent = piece["factor"], int(piece["exponent"])
    if exponent in _PLAIN_EXPONENTS:
        plain = f"{Decimal(piece[0]):f}"
        return plain, _em(plain)
    return rf"${factor}\times10^{{{exponent}}}$", _em(f"{factor} +10{exponent} ")


def _character(character: str) -> tuple[str, float]:
    if character in _COMMANDS:
        return _COMMANDS[character], _em(character)
    if character.isascii() and character.isprintable():
        return character, _em(character)
    base, *marks = list(unicodedata.normalize("NFKD", character))
    if base.isascii() and base.isalpha() and all(mark in _ACCENTS for mark in marks):
        latex = base
        for mark in marks:
            latex = f"\\{_ACCENTS[mark]}{{{latex}}}"
        return latex, max(_em(base), _WIDTHS["a"])
    if ord(base) in _GREEK_ALPHABET and (greek := _GREEK_NAME.fullmatch(unicodedata.name(base, ""))):
        name = greek[2].lower().replace("lamda", "lambda")  # Unicode's spelling
        name = name.capitalize() if greek[1] == "CAPITAL" else name
        return _LATIN_LOOK.get(name, f"$\\{name}$"), _WIDTHS["m"]
    code = f"{ord(character):04X}"
    return f"{_CODE}{code}]}}", _em(f"[U+{code}]")


def _em(text: str) -> float:
    return sum(_WIDTHS.get(character, _WIDEST) for character in text)
