"""The result of an SQL query. The database's URL is read from the environment and never repeated."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy
from sqlalchemy.exc import SQLAlchemyError

from gumflow.errors import InputError
from gumflow.files.cells.columns import Cells, typed_table
from gumflow.files.fingerprint import content_hash
from gumflow.files.formats.sql_reading import forbid_writing, require_reading
from gumflow.files.limits import check_limit
from gumflow.files.names import header_names
from gumflow.files.table import Request, Table
from gumflow.redaction import without_secrets


def read_query(query: str, url_env: str, request: Request) -> Table:
    name = f"the query on ${url_env}"
    url = _url(url_env)
    require_reading(name, query, url.get_backend_name())
    problem = None
    try:
        names, rows = _fetch(name, url, query)
    except ImportError as error:
        problem = f"its driver is not installed ({error})"
    except (SQLAlchemyError, ValueError, TypeError) as error:
        problem = _without_secrets(str(getattr(error, "orig", None) or error), url)
    if problem is not None:
        # Raised out here, so that the driver's error, which may quote the URL, is not attached to it.
        raise InputError(f"The query on ${url_env} failed: {problem}")
    columns = {column: Cells.of_objects([row[at] for row in rows]) for at, column in enumerate(names)}
    table = typed_table(name, columns, np.arange(len(rows)) + 1, request, ".")
    dialect = {"format": "sql", "database": url.get_backend_name(), "query": query} | table.dialect
    record = {"name": name, "sha256": content_hash(table.frame), "rows": len(rows), "dialect": dialect}
    return replace(table, dialect=dialect, records=[record])


def _url(url_env: str) -> sqlalchemy.URL:
    if not os.environ.get(url_env):
        raise InputError(f"Set the environment variable {url_env} to the database's URL, as the plan expects.")
    try:
        url = sqlalchemy.make_url(os.environ[url_env])
    except (SQLAlchemyError, ValueError):
        url = None
    # An unescaped @ would put the rest of the password into the host's name, and so into messages.
    if url is None or "@" in (url.host or "") + (url.database or "") * bool(url.password):
        raise InputError(
            f"${url_env} is not a URL like postgresql+psycopg://user:password@host/database. "
            "In a password, write @ as %40."
        )
    # SQLite would create the file, and then report a missing table.
    file = url.database if url.get_backend_name() == "sqlite" and "uri" not in url.query else None
    if file and not Path(file).is_file():
        raise InputError(f"The SQLite file that ${url_env} names does not exist.")
    return url


def _fetch(name: str, url: sqlalchemy.URL, query: str) -> tuple[list[str], list[Any]]:
    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    with engine.connect() as connection:
        forbid_writing(connection, url.get_backend_name())
        # Nothing is committed. The query goes as written: a colon or percent sign in it is no parameter.
        result = connection.execution_options(no_parameters=True, stream_results=True).exec_driver_sql(query)
        names = header_names(list(result.keys()))
        check_limit(name, "columns", len(names))
        rows: list[Any] = []
        for batch in result.partitions(10_000):
            rows += batch
            check_limit(name, "cells in a sheet or query", len(rows) * len(names))
    return names, rows


def _without_secrets(message: str, url: sqlalchemy.URL) -> str:
    """Drivers also take passwords among the URL's options, so all of those are hidden too."""
    options = [value for values in url.normalized_query.values() for value in values]
    pieces = [piece.partition("=")[2].strip("{}") for value in options for piece in value.split(";")]
    return without_secrets(message, [url.password or "", *options, *pieces]).strip()
