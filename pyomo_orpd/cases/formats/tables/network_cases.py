"""Which tables of a folder or workbook make up one network. Their names keep the cases in one folder apart."""

import re
from pathlib import Path

from pyomo_orpd.cases.formats.ledger import Ledger
from pyomo_orpd.cases.formats.tables.inventory import files_in, is_csv
from pyomo_orpd.cases.formats.tables.network_headings import letters
from pyomo_orpd.cases.formats.tables.network_sheets import Source, is_data
from pyomo_orpd.cases.formats.typed_networks import refuse_problems
from pyomo_orpd.errors import listing

NEEDED = ("bus", "branch")
_TABLES = ("bus", "gen", "load", "shunt", "branch", "gencost")
# These words in a title do not name a case.
_COMMON_WORD = (
    r"list|table|info|information|param|parameter|setting|config|configuration|setup|system|network|base|mva|kv|value|"
    r"constant|about|note|bank|common|global|input|meta|my|sheet\d*"
)
_COMMON_WORDS = re.compile(f"(?:{_COMMON_WORD}|s)*")


class CaseTables:
    """The sources of the case that a path names, and of its neighbours.

    A case's family is what the titles of its tables share, such as "north" in north_buses and north_lines.
    """

    def __init__(self, path: Path, found: list[Source]) -> None:
        """If the path is a CSV file, that is the first of `found`."""
        self._path, self._found = path, found
        self._families = [source.family for source in found if source.lists_buses]
        first = found[0] if is_csv(path) else next(iter(_candidates(found, "bus")), None)
        owner = self._owner(first) if first else ""
        self._family = first.family if first and owner is None else owner or ""
        self._own = [source for source in found if self._is_own(source)]
        self._unowned = [source for source in found if not self._is_own(source) and self._owner(source) is None]

    def _owner(self, source: Source) -> str | None:
        """The family of the bus table that a source is named after, if there is one."""
        return max((each for each in self._families if _extends(source.family, each)), key=len, default=None)

    def _is_own(self, source: Source) -> bool:
        return self._family in (source.family, self._owner(source))

    @property
    def _is_alone(self) -> bool:
        return len(self._families) <= 1

    def _seems_foreign(self, source: Source) -> bool:
        """Whether the buses and the branches share a name that this source lacks."""
        is_named = bool(self._family) and any(each.table == "branch" for each in self._own)
        return is_named and self._family not in source.family and not _extends(source.family, "")

    def tables(self, notes: list[str]) -> list[tuple[str, Source]]:
        """The source of each table. Lines and transformers may have one each."""
        sources = self._partners() if is_csv(self._path) else [*self._own, *self._unowned]
        chosen, problems = [], []
        for table in _TABLES:
            candidates = _candidates(self._found if table == "bus" and not is_csv(self._path) else sources, table)
            if len({source.kind for source in candidates}) < len(candidates):
                if table == "shunt":
                    continue
                titles = listing(repr(source.item.name) for source in candidates)
                problems.append(f"{self._path}: each of {titles} may be the {table} table. {self._how_to_choose()}.")
            elif not candidates and table in NEEDED:
                for source in sources:
                    if source.named_as == table and is_csv(source.item.file):
                        source.in_full()  # raises the reason why it cannot be read
                cause = f"seems to hold a part of a network, without a {table} table"
                problems.append(f"{self._path} {cause}. {self._how_to_add(table)}.")
            chosen += [(table, source) for source in sorted(candidates, key=lambda source: source.kind)]
        refuse_problems(self._path, problems)
        if self._path.is_dir() and (foreign := [each.item.name for _, each in chosen if self._seems_foreign(each)]):
            notes.append(f"{listing(map(repr, foreign))} is read as a part of this case, though it is named otherwise")
        return chosen

    def _how_to_choose(self) -> str:
        has_several_cases = self._path.is_dir() and len(set(self._families)) > 1
        return "Name the bus file of one case" if has_several_cases else "Keep one, or join them"

    def _how_to_add(self, table: str) -> str:
        if is_csv(self._path):
            return "Put the two files into a folder of their own, as bus.csv and branch.csv"
        return f"Add {table}.csv" if self._path.is_dir() else f"Add a sheet '{table}'"

    def _partners(self) -> list[Source]:
        """The named CSV file, and for each other kind of table the files whose names fit it best."""
        given, *beside = self._found
        ranks = [
            [source for source in beside if source.family == given.family],
            [source for source in self._own if source.headed_as or source.family == self._family],
        ]
        if self._is_alone:
            ranks.append([source for source in self._unowned if source.headed_as and _extends(source.family, "")])
            is_complete = set(NEEDED) <= {source.table for rank in ([given], *ranks) for source in rank}
            if not is_complete and all(source.kind != given.kind for source in beside):
                ranks.append([source for source in beside if source.headed_as])
        partners = [given]
        for rank in ranks:
            taken = {source.kind for source in partners if source.headed_as or source is given}
            partners += [source for source in rank if source.kind not in taken and source not in partners]
        return partners

    def own_settings(self) -> list[Source]:
        """The small tables of this case that state a base."""
        return [source for source in self._own if source.holds_settings]

    def other_settings(self) -> list[Source]:
        """Those that are named after no case. They may serve if this one states no base of its own."""
        sources = [source for source in self._unowned if source.holds_settings]
        if not sources or not (self._path.is_dir() or is_csv(self._path)):
            return sources
        stems = [letters(file.stem) for file in files_in(sources[0].item.file.parent) if not is_csv(file)]
        cases = {*stems, *(source.family for source in self._found if source.headed_as)} - {""}

        def may_be_ours(source: Source) -> bool:
            has_data = len([row for row in source.grid.rows if is_data(row.cells)]) > 1
            is_of_other_case = any(_extends(source.family, case) for case in cases)
            # A title such as south_base names a case, but one such as readme does not.
            names_other_case = self._seems_foreign(source) and re.search(_COMMON_WORD, source.family)
            return self._is_alone and not (has_data or is_of_other_case or names_other_case)

        return [source for source in sources if _extends(source.family, "") or may_be_ours(source)]

    def is_doubtful(self, source: Source) -> bool:
        """Whether a file's name leaves it open that the file belongs to this case."""
        is_certain = self._is_own(source) or (self._is_alone and _extends(source.family, ""))
        return source.item.rows is None and not is_certain

    def dismiss_other_cases(self, ledger: Ledger) -> None:
        """To name one file is to leave out the other whole cases, and whatever is no CSV file and no table."""
        if not is_csv(self._path):
            return
        whole = {self._owner(source) for source in self._found if source.table == "branch"} - {None, self._family}
        for source in self._found:
            if self._owner(source) in whole or not (is_csv(source.item.file) or source.named_as):
                ledger.use("file", source.item.name)


def _extends(title: str, family: str) -> bool:
    """Whether a title is a family's name with nothing but common words around it."""
    before, found, after = title.partition(family) if family else ("", "", title)
    return found == family and all(_COMMON_WORDS.fullmatch(part) for part in (before, after))


def _candidates(sources: list[Source], table: str) -> list[Source]:
    """The sources that may hold a table. Its headings count first, and then its name."""
    candidates = [source for source in sources if source.table == table and source.grid.rows]
    if table in ("load", "shunt") or any(source.headed_as for source in candidates):
        candidates = [source for source in candidates if source.headed_as or source.kind == "transformer"]
    return [source for source in candidates if source.named_as == table] or candidates
