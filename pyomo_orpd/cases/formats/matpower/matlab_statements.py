"""Follows the statements of a .m file. One that cannot be followed is skipped, and what it assigns becomes unknown."""

import re
from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from pyomo_orpd.cases.formats.matpower import matlab_blocks as blocks
from pyomo_orpd.cases.formats.matpower.column_names import INDICES
from pyomo_orpd.cases.formats.matpower.matlab_assignments import (
    follow_assignment,
    follow_multiple_assignment,
    look_up,
    names_until,
    not_an_assignment,
    require_end_of_statement,
    store,
)
from pyomo_orpd.cases.formats.matpower.matlab_expressions import Callee, Expressions
from pyomo_orpd.cases.formats.matpower.matlab_folder import Effect, Folder, Skipped, opening_words
from pyomo_orpd.cases.formats.matpower.matlab_scanner import NAME
from pyomo_orpd.cases.formats.matpower.matlab_values import (
    Matrix,
    Unknown,
    Unreadable,
    ValueFault,
    array_of,
    is_true,
    number_of,
    scalar,
)
from pyomo_orpd.cases.formats.matpower.versions import first_format_case
from pyomo_orpd.cases.formats.work_budget import OverLimit
from pyomo_orpd.errors import InputError

# What work counts in the budget, in steps of the interpreter.
_STEPS_OF_A_STATEMENT = 8
_STEPS_OF_A_SKIP = 30
_VARIABLES_PER_STEP = 30
_HARMLESS = re.compile(
    r"(?:clc|close|format|disp|display|fprintf|printf|warning|tic|toc|global|pause|rng|addpath|diary|echo|save|assert"
    r"|figure|clf|plot|subplot|bar|hold|grid|title|xlabel|ylabel|legend|axis)\b"
)
# The programs of MATPOWER and of Saadat's toolbox, which read the tables and leave them as they are.
_SOLVER = re.compile(
    r"(?:run(?:dc|u|c)?o?pf|printpf|savecase|case_info|lfybus|lfnewton|lfgauss|decouple|perturb|busout|lineflow|bloss"
    r"|dispatch|gencost|trstab)\b",
    re.IGNORECASE,
)
_FLOW = re.compile(rf"{blocks.OPENER}|(?:break|continue)\b")
_EVALUATES_TEXT = re.compile(r"[^\n%]*\b(?:evalc?|evalin|assignin)\b")
_PLAIN_ASSIGNMENT = rf"{NAME}(?:\.{NAME})*+[ \t]*="
_USUAL_SUBSCRIPTS = r"\((?:[\w:,.+\- ]|\([\w:,.+\- ]{0,40}+\)){0,40}+\)"
_USUAL_ASSIGNMENT = rf"{NAME}(?:\.{NAME})*+(?:{_USUAL_SUBSCRIPTS}[ \t]*=(?!=)|[ \t]*=)"
_CONSTANTS = {name: scalar(number) for table in INDICES.values() for name, number in table.items()}
_DEFINITION = re.compile(rf"^[ \t]*(function)\b(?:[^=\n%]*=)?[ \t]*({NAME})", re.MULTILINE)


class Statements:
    """Follows one script or function, and keeps the variables that it assigns."""

    def __init__(self, text: str, origin: str, folder: Folder | None = None, call_depth: int = 0) -> None:
        self.folder = folder or Folder()
        self.scanner = self.folder.scanner(text, origin)
        self.reader = Expressions(self.scanner, self.folder.budget, self._find_function)
        self.outputs: list[str] | None = None
        """What the file's function returns; None for a script."""
        self.parameters: list[str] = []
        self._call_depth, self._depth, self._loops = call_depth, 0, 0
        self._jump: str | None = None  # a return, break or continue that is under way
        self._globals: dict[str, int] = {}  # where each is declared

    def run(self, arguments: list[Any] | None = None) -> dict[str, Any]:
        """The variables at the end of the script, or of the file's first function."""
        scanner = self.scanner
        blocks.to_next_statement(scanner)
        if scanner.take(r"function\b"):
            self._enter_function(arguments or [])
        self._follow_branch()
        scanner.take(r"end(?:function)?\b")
        if blocks.to_next_statement(scanner) and not scanner.peek(r"function\b"):
            raise scanner.unreadable("this does not belong to the case's function, and is not read")
        return self.reader.variables

    def _enter_function(self, arguments: list[Any]) -> None:
        scanner = self.scanner
        scanner.skip_space()
        self.outputs = []
        if scanner.take(r"\["):
            self.outputs = names_until(scanner, "]")
            scanner.expect("=", "'='")
        elif output := scanner.take(rf"{NAME}[ \t]*="):
            self.outputs = [output.rstrip("= \t")]
        scanner.skip_space()
        scanner.take(r"[^\n%;(]*")
        self.parameters = re.findall(rf"{NAME}|~", scanner.take(r"\([^()]*\)") or "")
        scanner.take(r"[^\n%;,]*")
        if self.parameters:
            self.reader.variables["nargin"] = scalar(len(arguments))
        for name in self.parameters:
            self.reader.variables[name] = Unknown(scanner.error(f"the function's argument '{name}' has no value"))
        self.reader.variables.update(zip(self.parameters, arguments, strict=False))

    def _follow_branch(self) -> None:
        """Follow statements up to a closing keyword."""
        scanner = self.scanner
        blocks.require_depth(scanner, self._depth)
        while blocks.to_next_statement(scanner) and not scanner.peek(blocks.CLOSER):
            if self._jump:
                blocks.pass_statement(scanner, self._depth)
            elif self._loops:  # a loop is followed or skipped as a whole
                self.folder.count_loop_steps()
                self._statement()
            else:
                self._follow_or_skip()

    def _follow_or_skip(self) -> None:
        scanner, budget, variables = self.scanner, self.folder.budget, self.reader.variables
        start, depth = scanner.position, self._depth
        self.reader.unshared.clear()
        # An assignment that fails has changed nothing, but any other statement may have to be undone.
        before = None if scanner.peek(_PLAIN_ASSIGNMENT) else dict(variables)
        try:
            budget.step(len(before or ()) / _VARIABLES_PER_STEP)
            self._statement()
            return
        except (ValueFault, OverLimit) as fault:
            if budget.is_spent:
                raise scanner.unreadable(str(fault)) from None
            error = scanner.error(str(fault))
        except Unreadable:
            raise
        except RecursionError:  # brackets, blocks and calls can each be within their limit, and too deep together
            raise scanner.unreadable("brackets, blocks and calls are together nested beyond the limit") from None
        except InputError as failure:
            if budget.is_spent:
                raise Unreadable(str(failure)) from None
            error = InputError(str(failure))  # without its traceback, which would keep every value alive
        scanner.position, self._depth, self._loops, self._jump = start, depth, 0, None
        if before is not None:
            variables.clear()
            variables.update(before)
        try:
            self._skip(error)
        except OverLimit as limit:
            raise scanner.unreadable(str(limit), start) from None

    def _skip(self, error: InputError) -> None:
        """Pass over the statement that has caused an error, and record what it could have changed."""
        start, variables, budget = self.scanner.position, self.reader.variables, self.folder.budget
        budget.step(_STEPS_OF_A_SKIP)
        statements, skipped_before = blocks.pass_statement(self.scanner, self._depth), len(self.folder.skipped)
        targets = [target for each in statements for target in each.assigned]
        names = {target.partition(".")[0] for target in targets}
        may_do_anything = any(
            _EVALUATES_TEXT.match(each.text) or not (each.assigned or self._changes_nothing(each.start, names))
            for each in statements
        )
        self._record(start, Effect.ANYTHING if may_do_anything else Effect.ASSIGNS, error)
        for target in targets:
            if not isinstance(old := look_up(variables, target), Unknown):
                store(variables, target, Unknown(error, old, skipped_before), budget)

    def _changes_nothing(self, start: int, assigned: set[str]) -> bool:
        """Whether a statement without an assignment is a known command, or only shows a variable."""
        text = self.scanner.text
        word = re.compile(NAME).match(text, start)
        is_known = any(pattern.match(text, start) for pattern in (_HARMLESS, _SOLVER, _FLOW))
        return is_known or bool(word and (word[0] in self.reader.variables or word[0] in assigned))

    def _record(self, start: int, effect: Effect, error: InputError) -> None:
        line = self.scanner.origin, self.scanner.line(start)
        self.folder.skip(Skipped(line, opening_words(self.scanner.text, start), effect, error), self.reader.variables)

    def _statement(self) -> None:
        scanner = self.scanner
        start = scanner.position
        self.folder.budget.step(_STEPS_OF_A_STATEMENT)
        keyword = scanner.take(r"(?:if|switch|for|while|return|break|continue)\b|\[")
        if keyword == "if":
            self._conditional(start)
        elif keyword == "switch":
            self._switch(start)
        elif keyword == "for":
            self._loop(start, self._for_passes())
        elif keyword == "while":
            self._loop(start, self._while_passes())
        elif keyword in ("return", "break", "continue"):
            self._jump = keyword
        elif keyword == "[":
            follow_multiple_assignment(self.reader)
        elif scanner.peek(_USUAL_ASSIGNMENT) or self._assigns():
            follow_assignment(self.reader)
        else:
            self._command(start)

    def _assigns(self) -> bool:
        start = self.scanner.position
        assigned = self.scanner.skip_statement()
        self.scanner.position = start
        return bool(assigned)

    def _command(self, start: int) -> None:
        scanner, variables = self.scanner, self.reader.variables
        word = scanner.take(NAME) or ""
        if word == "define_constants":
            self.folder.budget.step(len(_CONSTANTS) / _VARIABLES_PER_STEP)
            variables.update(_CONSTANTS)
        elif word in ("clear", "clearvars"):
            self._clear((scanner.take(r"(?:[\w \t]|-except\b)*") or "").split())
        elif word == "global":
            scanner.skip_statement()
            self._globals |= dict.fromkeys(
                re.findall(NAME, scanner.text[start : scanner.position].split("%")[0]), start
            )
        elif word == "load":
            name = self._file_name(self.reader.arguments() or [(scanner.take(r"[^;,%\n]*") or "").strip(" \t'")])
            (loaded,) = self._load([name])
            variables.update(loaded if isinstance(loaded, dict) else {Path(name).stem: loaded})
        elif word in variables or _HARMLESS.fullmatch(word):
            scanner.position = start
            scanner.skip_statement()
        elif _SOLVER.fullmatch(word) and not self._is_data_script(word):
            if self._loops:
                raise scanner.error(f"this loop runs '{word}', and a case file is never executed")
            scanner.skip_statement()
            self._record(start, Effect.SOLVES, not_an_assignment(scanner, start))
        else:
            name = self._file_name(self.reader.arguments()) if word == "run" else word
            if (path := self.folder.find(f"{name.removesuffix('.m')}.m")) is None:
                raise not_an_assignment(scanner, start)
            self._run_script(path)
        require_end_of_statement(scanner)

    def _is_data_script(self, name: str) -> bool:
        """Whether a file beside this one only shares its name with a program, which would have no table to work on."""
        if self.folder.find(f"{name}.m") is None:
            return False
        values = self.reader.variables.values()
        self.folder.budget.step(len(values))
        return all(isinstance(each, str) or (isinstance(each, Matrix) and each.values.size <= 1) for each in values)

    def _clear(self, names: list[str]) -> None:
        variables = self.reader.variables
        self.folder.budget.step(len(names) + len(variables) / _VARIABLES_PER_STEP)
        split = names.index("-except") if "-except" in names else len(names)
        cleared, kept = names[:split], names[split + 1 :]
        for name in set(variables if cleared in ([], ["all"], ["variables"]) else cleared) - set(kept):
            variables.pop(name, None)

    def _branch(self, start: int, live: bool) -> str:
        """Follow or pass over one branch of the block that opens at `start`, and return the keyword that closes it."""
        self._depth += 1
        if live:
            self._follow_branch()
        else:
            blocks.jump_over_branch(self.scanner, self._depth)
        self._depth -= 1
        return blocks.closing_keyword(self.scanner, start)

    def _conditional(self, start: int) -> None:
        """Follow the first branch of an `if` whose condition holds."""
        keyword, decided = "if", False
        while not keyword.startswith("end"):
            live = not decided and (keyword == "else" or is_true(self.reader.expression(), self.folder.budget))
            keyword = self._branch(start, live)
            decided = decided or live

    def _switch(self, start: int) -> None:
        value, decided = _label(self.reader.expression()), False
        keyword = self._branch(start, live=False)
        while not keyword.startswith("end"):
            live = not decided and (keyword == "otherwise" or value in self._case_labels())
            keyword = self._branch(start, live)
            decided = decided or live

    def _case_labels(self) -> list[str | float]:
        """The values that one `case` of a switch stands for."""
        value = self.reader.expression()
        cells = value if isinstance(value, list) else [[value]]
        self.folder.budget.step(2 * sum(map(len, cells)))
        return [_label(each) for row in cells for each in row]

    def _for_passes(self) -> Iterator[None]:
        """Set the loop's variable to each column of its values, and stop at the loop's body each time."""
        scanner = self.scanner
        is_bracketed = scanner.take(r"[ \t]*\(")
        name = scanner.expect(NAME, "the loop's variable")
        scanner.expect("=", "'='")
        values = array_of(self.reader.expression())
        if is_bracketed:
            scanner.expect(r"\)", "')'")
        body = scanner.position
        self.folder.count_loop_steps(values.shape[1])
        for column in values.T if values.size else ():
            self.reader.variables[name] = Matrix(column[:, None])
            yield
            scanner.position = body

    def _while_passes(self) -> Iterator[None]:
        condition = self.scanner.position
        while is_true(self.reader.expression(), self.folder.budget):
            self.folder.count_loop_steps()
            yield
            self.scanner.position = condition

    def _loop(self, start: int, passes: Iterator[None]) -> None:
        self._loops += 1
        for _ in passes:
            self.folder.count_loop_steps(0)  # each pass must find some of the budget left
            self._branch(start, live=True)
            jump, self._jump = self._jump, "return" if self._jump == "return" else None
            if jump in ("break", "return"):
                break
        else:
            self._branch(start, live=False)
        self._loops -= 1

    @cached_property
    def _definitions(self) -> dict[str, int]:
        """Where each function of this file begins."""
        return {found[2]: found.start(1) for found in _DEFINITION.finditer(self.scanner.text)}

    def _find_function(self, name: str) -> Callee | None:
        if name == "loadcase":
            return self._load_case
        if name == "load":
            return self._load
        if _SOLVER.fullmatch(name):
            return None
        if (path := self.folder.find(f"{name}.m")) and str(path) != self.scanner.origin:
            return partial(self._call_file, path)
        return partial(self._call_here, self._definitions[name]) if name in self._definitions else None

    def _callee(self, text: str, origin: str) -> "Statements":
        self.folder.count_call(len(text), self._call_depth + 1, f"{self.scanner.origin}, line {self.scanner.line()}")
        callee = Statements(text, origin, self.folder, self._call_depth + 1)
        callee._depth, callee.reader.depth = self._depth, self.reader.depth
        return callee

    def _call_file(self, path: Path, arguments: list[Any]) -> list[Any]:
        return self._callee(self.folder.text(path), str(path)).results(arguments)

    def _call_here(self, position: int, arguments: list[Any]) -> list[Any]:
        callee = self._callee(self.scanner.text, self.scanner.origin)
        callee.scanner.position = position
        return callee.results(arguments)

    def results(self, arguments: list[Any]) -> list[Any]:
        """What the file's function returns. A result that it leaves unassigned is unknown."""
        variables = self.run(arguments)
        for name, start in self._globals.items():
            if name in variables:
                cause = f"this function changes the global variable '{name}', and a case file is never executed"
                self._record(start, Effect.ANYTHING, self.scanner.error(cause, start))
        return [
            variables.get(name, Unknown(InputError(f"{self.scanner.origin}: '{name}' gets no value from this call.")))
            for name in self.outputs or []
        ]

    def _run_script(self, path: Path) -> None:
        callee = self._callee(self.folder.text(path), str(path))
        blocks.to_next_statement(callee.scanner)
        if callee.scanner.peek(r"function\b"):
            raise self.scanner.error(f"the function in {path.name} is called without a result, and is never executed")
        callee.reader.share_variables(self.reader)
        callee.run()

    def _file_name(self, arguments: list[Any]) -> str:
        if len(arguments) != 1 or not isinstance(arguments[0], str):
            raise self.scanner.error("expected the name of a file between quotes")
        return arguments[0].removeprefix("./")

    def _beside(self, names: list[str]) -> Path:
        """The first of these files that exists."""
        if (path := next(filter(None, map(self.folder.find, names)), None)) is None:
            raise self.scanner.error(f"{names[-1]} is not in this file's folder. Copy it there, and name it alone")
        return path

    def _saved_variables(self, path: Path) -> dict[str, Any]:
        self.folder.count_call(0, self._call_depth, self.scanner.origin)
        return self.folder.saved_variables(path)

    def _load(self, arguments: list[Any]) -> list[Any]:
        """MATLAB's load: the variables of a .mat file, or the numbers of a text file."""
        name = self._file_name(arguments)
        path = self._beside([name if Path(name).suffix else f"{name}.mat"])
        if path.suffix.lower() == ".mat":
            return [self._saved_variables(path)]
        return [self._callee(f"[{self.folder.text(path)}\n]", str(path)).reader.expression()]

    def _load_case(self, arguments: list[Any]) -> list[Any]:
        """MATPOWER's loadcase. As there, a name without a suffix means a .mat file first."""
        if len(arguments) == 1 and isinstance(arguments[0], dict):
            return arguments
        name = self._file_name(arguments)
        names = [name] if name.lower().endswith((".m", ".mat")) else [f"{name}.mat", f"{name}.m"]
        path = self._beside(names)
        if path.suffix.lower() == ".mat":
            variables = self._saved_variables(path)
            return [variables.get("mpc", {"version": "1"} | variables)]
        function = self._callee(self.folder.text(path), str(path))
        results = function.results([])
        return [case] if (case := function.first_format_case()) else results

    def first_format_case(self) -> dict[str, Any] | None:
        """The case of a function that has run, if it returns separate matrices. It may leave some unassigned."""
        results = [self.reader.variables.get(name) for name in self.outputs or []]
        base = results[0] if results else None
        is_base = isinstance(base, Matrix) and base.values.size == 1
        return first_format_case(results) if is_base else None


def _label(value: Any) -> str | float:
    return value if isinstance(value, str) else number_of(value)
