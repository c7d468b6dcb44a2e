"""What an extract holds, as far as its files' names and headers show."""

from dataclasses import dataclass, field
from pathlib import Path

from etl._io.table import Opened, Table
from etl._model.errors import InputError


@dataclass(eq=False)
class Extract:
    """What a path holds, as ``inspect_extract`` finds it.

    Attributes
    ----------
    source : str
        The kind of extract, as the setting ``source`` names it.
    synthetic : bool
        Whether the folder holds SYNTHETIC.txt. That marker is not among ``files``.
    files : list of Path
        The files that a run will read.
    found, missing : list of str
        In words, the tables and columns that are there, and those that are absent, whether or not
        a run needs them.

    Examples
    --------
    >>> import etl
    >>> folder = etl.write_synthetic_extract("synthetic", patients=100)
    >>> (folder / "D_ITEMS.csv.gz").unlink()
    >>> extract = etl.inspect_extract(folder)
    >>> extract.missing
    ['d_items (optional)']
    >>> extract.check()
    """

    source: str
    synthetic: bool = False
    files: list[Path] = field(default_factory=list)
    found: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    _faults: list[str] = field(default_factory=list, repr=False)

    def check(self) -> None:
        """Raise InputError if a table or column that a run needs is missing."""
        if self._faults:
            raise InputError("\n".join(self._faults))


class Inventory:
    """The tables that a source has opened, by role, and those to be joined; and what is amiss."""

    def __init__(self, source: str, synthetic: bool, joined: tuple[Table, ...]) -> None:
        self.source, self.synthetic, self.joined = source, synthetic, joined
        self.tables: dict[str, Opened] = {}
        self.files: list[Path] = []
        self.found: list[str] = []
        self.missing: list[str] = []
        self.absent: list[str] = []  # optional tables
        self._faults: list[tuple[str, bool]] = []

    def joins(self, column: str) -> bool:
        return any(table.has(column) for table in self.joined)

    def add_table(self, role: str, table: Table, columns: dict[str, int | None]) -> None:
        self.tables[role] = Opened(table, columns)
        self.files = list(dict.fromkeys([*self.files, *table.paths]))

    def add_absent(self, optional_table: str) -> None:
        self.absent.append(optional_table)
        self.missing.append(f"{optional_table} (optional)")

    def add_fault(self, text: str, *, of_outcome: bool = False) -> None:
        self._faults.append((text, of_outcome))
        self.missing.append(text)

    def as_extract(self, *, require_outcome: bool = True) -> Extract:
        faults = [text for text, of_outcome in self._faults if require_outcome or not of_outcome]
        return Extract(self.source, self.synthetic, self.files, self.found, self.missing, faults)
