"""Fetches the open Challenge 2012 data and verifies it."""

import hashlib
import http.client
import urllib.request
from pathlib import Path

from etl._io.text import CHUNK_BYTES
from etl._model.errors import InputError
from etl._model.progress import progress_bar
from etl._model.storage import replacing
from etl._sources.challenge2012.records import read_records

PHYSIONET = "https://physionet.org/files/challenge-2012/1.0.0/"
# SHA-256 over each set's record files, in order of name, computed from a copy of version 1.0.0.
# These are not PhysioNet's checksums of the archives; they hold however the files are packed.
RECORD_DIGESTS = {
    "set-a.tar.gz": "7cd4b1432ad39f55c009267513a3969bff86549db4157b6c1ab259df307f29c3",
    "set-b.tar.gz": "119e32fccc05528cc98553858308fca028ae6d0276e87abad4dadfaaf7b68d8e",
    "set-c.tar.gz": "b11a9aaaa959f0a1f8137134f94c069afce4909b2729839d00ff33f2a81f9e16",
}
# The same over each table's sorted lines, whatever ends them.
OUTCOME_DIGESTS = {
    "Outcomes-a.txt": "90a1e51d364bbe06aaf50fcce34fbefce4831633f12c861eeb1c8a9d3be408e2",
    "Outcomes-b.txt": "58bab868520b5953fa0486123d4a3f23a4d7ce571d88630190b0e3a915353e36",
    "Outcomes-c.txt": "843495ee86e0fb3d95f15b802a263775f32385d66b84ed0ba19295398da5258a",
}
_MAX_BYTES = 200_000_000  # an archive has about 7 MB


def download_challenge2012(
    directory: str | Path,
    base_url: str = PHYSIONET,
    *,
    progress: bool = False,
    outcomes: bool = False,
) -> Path:
    """Download the three sets of Challenge 2012, keeping those that are there and intact.

    Parameters
    ----------
    directory : str or Path
        The folder for the archives, 20 MB in all. It is made if it is absent.
    base_url : str, default PhysioNet's
        The address under which set-a.tar.gz, set-b.tar.gz and set-c.tar.gz lie.
    progress : bool, default False
        Show a bar for each archive.
    outcomes : bool, default False
        Also fetch the three tables with each stay's severity scores and death in hospital.

    Returns
    -------
    Path
        The folder, which ``build_cohort`` can read.

    Raises
    ------
    InputError
        If an archive cannot be fetched, or does not hold the records of version 1.0.0.

    Examples
    --------
    >>> import etl
    >>> cohort = etl.build_cohort(etl.download_challenge2012("challenge2012"))  # doctest: +SKIP
    """
    directory = Path(directory)
    for name, digest in (RECORD_DIGESTS | (OUTCOME_DIGESTS if outcomes else {})).items():
        path = directory / name
        digest_of = records_digest if name in RECORD_DIGESTS else lines_digest
        if path.is_file() and digest_of(path) == digest:
            continue
        url = f"{base_url.rstrip('/')}/{name}"
        with replacing(path) as partial:
            _fetch(url, partial, progress)
            if digest_of(partial) != digest:
                raise InputError(
                    f"{url} is damaged or does not hold the records of version 1.0.0, so it was "
                    f"not kept. Try again, or download it by hand into {directory}."
                )
    return directory


def records_digest(archive: Path) -> str | None:
    """Return None for a file that is no intact archive."""
    try:
        records = sorted(read_records(archive))
    except InputError:
        return None
    digest = hashlib.sha256()
    for name, content in records:
        digest.update(b"%s %d\n%s" % (name.encode(), len(content), content))
    return digest.hexdigest()


def lines_digest(table: Path) -> str:
    return hashlib.sha256(b"\n".join(sorted(table.read_bytes().split()))).hexdigest()


def _fetch(url: str, path: Path, progress: bool) -> None:
    try:
        with urllib.request.urlopen(url, timeout=60) as response, path.open("wb") as file:
            size, name = int(response.headers.get("Content-Length", 0)), url.rpartition("/")[2]
            with progress_bar(name, size, in_bytes=True, shown=progress) as bar:
                while file.tell() < _MAX_BYTES and (chunk := response.read(CHUNK_BYTES)):
                    bar.update(file.write(chunk))
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise InputError(
            f"{url} could not be downloaded ({error}). Check the connection and try again, or "
            f"download it by hand into {path.parent}."
        ) from None
