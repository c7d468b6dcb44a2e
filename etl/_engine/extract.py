"""What an extract holds, as far as its files' names and headers show."""

from dataclasses import dataclass, field
from pathlib import Path

from etl._io.table import Table
from etl._model.errors import InputError

SYNTHETIC_MARKER = "SYNTHETIC.txt"


@dataclass(frozen=True)
class Opened:
    """A table, and the position of each column that staging reads (None if it is absent)."""

    table: Table
    columns: dict[str, int | None]

    def has(self, key: str) -> bool:
        return self.columns[key] is not None

    def header(self, key: str) -> str:
        index = self.columns[key]
        return key if index is None else self.table.columns[index]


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
    _tables: dict[str, Opened] = field(default_factory=dict, repr=False)
    _absent: list[str] = field(default_factory=list, repr=False)
    _faults: list[str] = field(default_factory=list, repr=False)
    _joined: tuple[Table, ...] = field(default=(), repr=False)
    _no_outcome: str | None = field(default=None, repr=False)  # the one of _faults that says so

    def check(self) -> None:
        """Raise InputError if a table or column that a run needs is missing."""
        self._check(require_outcome=True)

    def _check(self, *, require_outcome: bool) -> None:
        if faults := [f for f in self._faults if require_outcome or f != self._no_outcome]:
            raise InputError("\n".join(faults))

    def _joins(self, column: str) -> bool:
        return any(table.find(column) is not None for table in self._joined)

    def _add(self, role: str, table: Table, columns: dict[str, int | None]) -> None:
        self._tables[role] = Opened(table, columns)
        self.files = list(dict.fromkeys([*self.files, *table.paths]))

    def _lacks(self, optional_table: str) -> None:
        self._absent.append(optional_table)
        self.missing.append(f"{optional_table} (optional)")

    def _fault(self, text: str) -> None:
        self._faults.append(text)
        self.missing.append(text)
