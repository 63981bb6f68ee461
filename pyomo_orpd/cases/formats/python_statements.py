"""Follows the statements of a PYPOWER case file, without running any, to the case that they build."""

import ast
import importlib.util
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.disk import read_text
from pyomo_orpd.cases.formats.python_values import MAX_NESTING, Evaluator, NotUnderstood, dotted_name
from pyomo_orpd.cases.formats.work_budget import STEP, Budget, OverLimit
from pyomo_orpd.errors import InputError, listing

MAX_CHARACTERS = 10_000_000
"""A syntax tree takes some hundred times the memory of its text."""
MAX_CALLS = 8
# What work counts in the budget, in steps of the interpreter. Parsing a file again takes two for each character.
_STEPS_OF_A_STATEMENT = 6
_STEPS_OF_A_FILE = 1000
ADVICE = "Python files are never run: run it yourself, and pass the case dict to pyomo_orpd or save it with savecase"
_FAULTS = (OverLimit, ValueError, TypeError, LookupError, ArithmeticError, AttributeError, OSError, RecursionError)
_SOLVERS_AND_OUTPUT = ("print", "printpf", "ppoption", "runpf", "runopf", "rundcpf", "rundcopf", "savecase")
_PROGRAMS = {
    "pandapower": "a pandapower script. It is never run: save the net with pandapower's to_json, and name that file",
    "pypsa": "a PyPSA script. It is never run: give its buses and lines as tables in per unit",
    "pyomo": "a Pyomo script. Run it with Python, or name the case that it uses",
}


class CaseFile:
    """One Python file. Those that it builds on share its `budget` and its list of `opened` files."""

    def __init__(self, path: Path, budget: Budget, opened: list[Path], calls: int = 0) -> None:
        self.path, self.opened, self.calls = path, opened, calls
        self.evaluator = Evaluator(budget, self._call)
        self.functions: dict[str, ast.FunctionDef] = {}
        self.scopes: dict[str, dict[str, Any]] = {}
        """For each function, the variables of the place where it is defined."""
        self.notes: list[str] = []

    def case(self, function: str | None = None) -> Any:
        """What the named function returns. Without a name, it is the file's only case."""
        text = read_text(self.path)
        if self.path not in self.opened:
            self.evaluator.budget.allow_for(len(text))
        tree = self._parse(text, function is None)
        self.opened.append(self.path)
        with np.errstate(all="ignore"):  # the network's checks name any nan
            self._follow(tree.body)
            if function is not None:
                return self._call(function)
            cases = {id(value): value for value in self.evaluator.variables.values() if _is_case(value)}
            # PYPOWER's loadcase calls the function that has the file's name.
            if len(cases) == 1 and _identifier(self.path.stem) not in self.functions:
                return next(iter(cases.values()))
            name = self._case_function()
            case = self._call(name)
            if cases.keys() - {id(case)}:
                self.notes.append(f"the case is what {name}() returns, and not a dict outside that function")
            return case

    def _parse(self, text: str, must_look_like_case: bool) -> ast.Module:
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"{self.path}: over the limit of {MAX_CHARACTERS:,} characters. Save the case as .mat.")
        if must_look_like_case and not re.search(r"""baseMVA|['"](bus|gen|branch)['"]\s*[\]:]|\bcase\w*\(\)""", text):
            raise self._not_a_case(text)
        # savecase names the function after the file, even where that gives no valid name.
        text = re.sub(r"(?m)^def ([^\s(]+)\(\):", lambda found: f"def {_identifier(found[1])}():", text)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about backslashes in its docstrings
                return ast.parse(text.replace("\xa0", " "))
        except SyntaxError as error:
            raise InputError(f"{self.path}, line {error.lineno}: not valid Python 3: {error.msg}.") from None
        except ValueError as error:
            raise InputError(f"{self.path}: not valid Python 3: {error}.") from None
        except (RecursionError, MemoryError):
            raise InputError(f"{self.path}: nested beyond the limit.") from None

    def _not_a_case(self, text: str) -> InputError:
        if not text.strip():
            return InputError(f"{self.path}: the file is empty.")
        for library, what in _PROGRAMS.items():
            if re.search(rf"(import|from) {library}", text):
                return InputError(f"{self.path} seems to be {what}.")
        case = "a function that returns a dict of baseMVA, bus, gen and branch"
        return InputError(f"{self.path} seems to be a Python program, not a PYPOWER case, which is {case}. {ADVICE}.")

    def _case_function(self) -> str:
        names = [name for name, function in self.functions.items() if _may_give_a_case(function)]
        if (own_name := _identifier(self.path.stem)) in names:
            return own_name
        if len(names) > 1:
            raise InputError(f"{self.path}: any of {listing(names)} may be the case. Name the file after one of them.")
        if not names:
            raise self._not_a_case(read_text(self.path))
        return names[0]

    def _call(self, name: str) -> Any:
        """The result of a function of this file, of a file beside it, or of one of PYPOWER's cases."""
        if self.calls >= MAX_CALLS:
            raise InputError(f"{self.path}: cases build on each other deeper than the limit of {MAX_CALLS}.")
        if name not in self.functions:
            return self._imported_case(name)
        outer = self.evaluator.variables
        self.evaluator.variables = dict(self.scopes[name])
        self.evaluator.budget.left -= STEP * len(self.evaluator.variables)  # the next step checks the limit
        self.calls += 1
        result = self._follow([*_default_arguments(self.functions[name]), *self.functions[name].body])
        self.calls -= 1
        self.evaluator.variables = outer
        return result

    def _imported_case(self, name: str) -> Any:
        first, *rest = name.split(".")
        *modules, function = [*self.evaluator.imports.get(first, first).split("."), *rest]
        beside = self.path.with_name(f"{modules[-1] if modules else function}.py")
        if modules and modules[0] != "pypower" and beside.is_file():
            file = beside
        elif function.startswith("case") and (not modules or modules[0] == "pypower"):
            package = importlib.util.find_spec("pypower")  # this finds it without importing it
            file = Path(package.origin).with_name(f"{function}.py") if package and package.origin else beside
            if not file.is_file():
                raise ValueError(f"{function} is in no installed PYPOWER. Put its file beside this one, and import it")
        else:
            raise NotUnderstood
        if file == self.path and not modules:
            raise NotUnderstood
        other = CaseFile(file, self.evaluator.budget, self.opened, self.calls + 1)
        self.evaluator.budget.step(_STEPS_OF_A_FILE + (2 * file.stat().st_size if file in self.opened else 0))
        case = other.case(function)
        self.notes += [f"in {file.name}, {note}" for note in dict.fromkeys(other.notes)]
        return case

    def _follow(self, statements: list[ast.stmt], depth: int = 0) -> Any:
        """The value of the `return` that the statements reach, if any."""
        for statement in statements:
            try:
                self.evaluator.budget.step(_STEPS_OF_A_STATEMENT)
                if depth > MAX_NESTING:
                    raise ValueError(f"nested beyond the limit of {MAX_NESTING} levels")
                if (result := self._statement(statement, depth)) is not None:
                    return result
            except InputError:
                raise
            except NotUnderstood:
                code = read_text(self.path).split("\n")[statement.lineno - 1].strip()[:60]
                cause = f"'{code}' is more than data and simple edits. {ADVICE}"
                raise InputError(f"{self.path}, line {statement.lineno}: {cause}.") from None
            except _FAULTS as error:
                cause = f"there is no entry {error}" if isinstance(error, KeyError) else str(error).rstrip(". ")
                raise InputError(f"{self.path}, line {statement.lineno}: {cause}.") from None
        return None

    def _statement(self, statement: ast.stmt, depth: int) -> Any:
        evaluator = self.evaluator
        match statement:
            case ast.Pass() | ast.Expr(value=ast.Constant()):
                pass
            case ast.Import(names=names):
                evaluator.pay_for_items(len(names))
                evaluator.imports |= {each.asname: each.name for each in names if each.asname}
            case ast.ImportFrom(module=module, names=names):
                prefix = f"{module}." if module else ""
                evaluator.budget.spend(sum(STEP + len(prefix) + len(each.name) for each in names))
                evaluator.imports |= {each.asname or each.name: prefix + each.name for each in names}
            case ast.FunctionDef(name=name, decorator_list=[]):
                self.functions[name], self.scopes[name] = statement, evaluator.variables
                evaluator.own_functions.add(name)
            case ast.If(test=ast.Compare(left=ast.Name(id="__name__"), ops=[ast.Eq()]), orelse=otherwise):
                self.notes.append(f"the block under __name__ in line {statement.lineno} is not read")
                return self._follow(otherwise, depth + 1)
            case ast.Expr(value=ast.Call(func=called)) | ast.Assign(value=ast.Call(func=called)) if (
                dotted_name(called).split(".")[-1] in _SOLVERS_AND_OUTPUT
            ):
                for target in getattr(statement, "targets", ()):
                    self._forget(target)
                self.notes.append(
                    f"the call of {dotted_name(called).lstrip('.')} in line {statement.lineno} is skipped"
                )
            case ast.Assign(targets=targets, value=expression):
                value = evaluator.value(expression)
                for target in targets:
                    self._assign(target, value)
                if isinstance(value, list | np.ndarray) and len(targets) == 1 and isinstance(targets[0], ast.Name):
                    evaluator.ledger.offer("variable", [] if targets[0].id.startswith("_") else [targets[0].id])
            case ast.AnnAssign(target=target, value=ast.expr() as expression):
                self._assign(target, evaluator.value(expression))
            case ast.AugAssign(target=target, op=operation, value=expression):
                old = evaluator.value(target)
                new = evaluator.combine(operation, old, evaluator.value(expression))
                if isinstance(old, np.ndarray | list):
                    old[:] = new  # in place, so that every name of the array sees it
                    new = old
                self._assign(target, new)
            case ast.Delete(targets=[ast.Subscript(value=whole, slice=part)]):
                holder = evaluator.value(whole)
                evaluator.budget.compute(len(holder))
                del holder[evaluator.index(evaluator.value(part))]
            case ast.If(test=test, body=body, orelse=otherwise):
                return self._follow(body if evaluator.value(test) else otherwise, depth + 1)
            case ast.For(target=target, iter=items, body=body, orelse=[]):
                for item in evaluator.value(items):
                    self._assign(target, item)
                    if (result := self._follow(body, depth + 1)) is not None:
                        return result
            case ast.Return(value=ast.expr() as expression):
                if (result := evaluator.value(expression)) is None:
                    raise ValueError("the function returns None here, and not a case")
                return result
            case _:
                raise NotUnderstood
        return None

    def _forget(self, target: ast.expr) -> None:
        """Drop the variable that a skipped call assigns. The data of a case must not be among them."""
        self.evaluator.budget.step()
        match target:
            case ast.Name(id=name):
                old = self.evaluator.variables.pop(name, None)
                if _is_case(old) or isinstance(old, np.ndarray):
                    raise NotUnderstood
            case ast.Tuple(elts=targets) | ast.List(elts=targets):
                for each in targets:
                    self._forget(each)
            case ast.Subscript(value=owner) | ast.Attribute(value=owner) | ast.Starred(value=owner):
                self._forget(owner)

    def _assign(self, target: ast.expr, value: Any) -> None:
        evaluator = self.evaluator
        evaluator.budget.step()
        match target:
            case ast.Name(id=name):
                evaluator.variables[name] = value
            case ast.Tuple(elts=targets):
                if len(targets) != len(value):
                    raise ValueError(f"{len(value)} values are given to {len(targets)} names")
                for each, item in zip(targets, value, strict=True):
                    self._assign(each, item)
            case ast.Subscript(value=owner, slice=part):
                whole, subscript = evaluator.value(owner), evaluator.value(part)
                if isinstance(whole, np.ndarray):
                    evaluator.budget.compute(np.size(evaluator.part(whole, subscript)))
                    value = evaluator.array(value)
                elif isinstance(subscript, slice) or (isinstance(whole, dict) and not isinstance(subscript, str)):
                    raise NotUnderstood
                whole[evaluator.index(subscript)] = value
            case _:
                raise NotUnderstood


def _identifier(name: str) -> str:
    return re.sub(r"\W|^(?=\d)", "_", name)


def _is_case(value: Any) -> bool:
    return isinstance(value, dict) and "bus" in value


def _may_give_a_case(function: ast.FunctionDef) -> bool:
    needs_arguments = len(function.args.args) > len(function.args.defaults)
    return not needs_arguments and any(isinstance(node, ast.Return) and node.value for node in function.body)


def _default_arguments(function: ast.FunctionDef) -> list[ast.stmt]:
    """An assignment for each argument that has a default."""
    pairs = zip(reversed(function.args.args), reversed(function.args.defaults), strict=False)
    return [ast.Assign([ast.Name(argument.arg)], default, lineno=default.lineno) for argument, default in pairs]
