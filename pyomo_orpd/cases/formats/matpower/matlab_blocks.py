"""Passing over MATLAB's statements and blocks without following them."""

from dataclasses import dataclass

from pyomo_orpd.cases.formats.matpower.matlab_scanner import SPACE, Scanner
from pyomo_orpd.cases.formats.matpower.matlab_values import MAX_DEPTH

OPENER = r"(?:if|for|while|switch|try|parfor)\b"
CLOSER = r"(?:end(?:if|for|while|switch|function|_try_catch)?|elseif|else|case|otherwise|catch|function)\b"
_BETWEEN_STATEMENTS = rf"(?:[;,\n]+|{SPACE})*+"


@dataclass(frozen=True)
class Passed:
    """A statement that was passed over."""

    start: int
    text: str
    assigned: list[str]


def to_next_statement(scanner: Scanner) -> bool:
    """Move to the next statement; False at the end of the file."""
    scanner.take(_BETWEEN_STATEMENTS)
    return not scanner.at_end


def require_depth(scanner: Scanner, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise scanner.unreadable(f"blocks are nested deeper than the limit of {MAX_DEPTH}")


def closing_keyword(scanner: Scanner, opened: int) -> str:
    """Move past the keyword that closes a branch of the block which begins at `opened`."""
    keyword = scanner.take(CLOSER)
    if keyword is None or "function" in keyword:
        raise scanner.unreadable("this block has no 'end'; is the file cut short?", opened)
    return keyword


def pass_statement(scanner: Scanner, depth: int) -> list[Passed]:
    """Move past a statement, and past all the branches of the block that it may open."""
    start = scanner.position
    if not (keyword := scanner.take(OPENER)):
        return [_pass_line(scanner, start)]
    passed = []
    while not keyword.startswith("end"):
        if keyword not in ("else", "otherwise", "try"):
            passed.append(_pass_line(scanner, start))
        passed += pass_branch(scanner, depth + 1)
        keyword = closing_keyword(scanner, start)
    return passed


def _pass_line(scanner: Scanner, start: int) -> Passed:
    """Move past a plain statement, or past a condition of the block that begins at `start`."""
    begin = scanner.position
    assigned = scanner.skip_statement()
    return Passed(start, scanner.text[begin : scanner.position], assigned)


def jump_over_branch(scanner: Scanner, depth: int) -> None:
    """The same as `pass_branch`, where it does not matter what the branch holds."""
    if (start := scanner.position) not in scanner.branch_ends:
        pass_branch(scanner, depth)
        scanner.branch_ends[start] = scanner.position
    scanner.position = scanner.branch_ends[start]


def pass_branch(scanner: Scanner, depth: int) -> list[Passed]:
    """Move up to the next keyword that closes a branch, or to the end of the file."""
    require_depth(scanner, depth)
    passed = []
    while to_next_statement(scanner) and not scanner.peek(CLOSER):
        passed += pass_statement(scanner, depth)
    return passed
