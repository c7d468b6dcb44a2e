"""Reads the project's SQL files by name, such as ``cohort/criteria``, and quotes text for SQL."""

from functools import cache

from etl._model.paths import SQL_FOLDER


@cache
def sql(name: str) -> str:
    return (SQL_FOLDER / f"{name}.sql").read_text(encoding="utf-8")


def has_sql(name: str) -> bool:
    return (SQL_FOLDER / f"{name}.sql").is_file()


def quoted(text: str, mark: str = "'") -> str:
    return mark + text.replace(mark, 2 * mark) + mark
