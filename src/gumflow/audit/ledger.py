"""The ledger: an append-only chain of entries, each hashed with the one before it."""

import getpass
import hashlib
import json
import os
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from filelock import FileLock, Timeout

from gumflow.errors import CheckFailedError, InputError
from gumflow.instrument.storage import require_format

FORMAT = 1
GENESIS = "0" * 64
_LOCK_SECONDS = 120
_POSTGRES_LOCK = 0x67756D666C6F77

_tables = sa.MetaData()
META = sa.Table("gumflow_meta", _tables, sa.Column("format", sa.Integer, nullable=False))
ENTRIES = sa.Table(
    "ledger",
    _tables,
    sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True, autoincrement=False),
    sa.Column("time", sa.Text, nullable=False),
    sa.Column("actor", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("subject", sa.Text, nullable=False),
    sa.Column("body", sa.Text, nullable=False),
    sa.Column("payload_sha256", sa.Text, nullable=False),
    sa.Column("previous", sa.Text, nullable=False),
    sa.Column("hash", sa.Text, nullable=False),
    sa.Column("payload", sa.LargeBinary, nullable=False),
    sa.Index("ledger_by_subject", "kind", "subject", "number"),
)
RESULTS = sa.Table(
    "results",
    _tables,
    sa.Column("entry", sa.BigInteger, nullable=False, index=True),
    sa.Column("position", sa.Integer, nullable=False),
    sa.Column("part_id", sa.Text, nullable=False, index=True),
    sa.Column("measurand", sa.Text, nullable=False),
    sa.Column("value", sa.Double),
    sa.Column("u", sa.Double),
    sa.Column("decision", sa.Text, nullable=False),
    comment="Finds a part's entries. It repeats their payloads, and `verify` compares the two.",
)
_HEADERS = sa.select(*(column for column in ENTRIES.c if column.name != "payload"))
_HEAD = f"SELECT number, hash FROM {ENTRIES.name} ORDER BY number DESC LIMIT 1"


@dataclass(frozen=True)
class Entry:
    number: int
    time: str
    actor: str
    kind: str
    subject: str
    body: str  # JSON
    payload_sha256: str
    previous: str
    hash: str = ""

    @property
    def facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = json.loads(self.body)
        return facts

    def expected_hash(self) -> str:
        fields = [
            self.number,
            self.time,
            self.actor,
            self.kind,
            self.subject,
            self.body,
            self.payload_sha256,
            self.previous,
        ]
        return hashlib.sha256(json.dumps(fields, default=repr).encode()).hexdigest()


@dataclass
class Pages:
    """The ledger through one connection. Appending needs the one that `Ledger.writing` gives."""

    connection: sa.Connection
    locked: bool = False
    _head: tuple[int, str] | None = None

    def head(self) -> tuple[int, str]:
        if self._head is None or not self.locked:
            row = self.connection.exec_driver_sql(_HEAD).first()
            self._head = (row.number, row.hash) if row else (0, GENESIS)
        return self._head

    def insert(self, table: sa.Table, rows: list[tuple[Any, ...]]) -> None:
        """Straight to the driver: SQLAlchemy's work on each row would take as long as measuring it."""
        marks = ", ".join([_mark(self.connection.dialect)] * len(table.c))
        self.connection.exec_driver_sql(f"INSERT INTO {table.name} VALUES ({marks})", rows)

    def entries(self, kind: str | None = None, subject: str | None = None, after: int = 0) -> Iterator[Entry]:
        """Oldest first, fetched a page at a time."""
        query = _about(kind, subject).order_by(ENTRIES.c.number).limit(1000)
        while rows := self.connection.execute(query.where(ENTRIES.c.number > after)).all():
            yield from (Entry(**row._mapping) for row in rows)
            after = rows[-1].number

    def last(self, kind: str, subject: str | None = None, before: int | None = None) -> Entry | None:
        query = _last(kind, subject)
        row = self.connection.execute(query.where(ENTRIES.c.number < before) if before else query).first()
        return Entry(**row._mapping) if row else None

    def entry(self, number: int) -> Entry:
        row = self.connection.execute(_HEADERS.where(ENTRIES.c.number == number)).first()
        if row is None:
            raise CheckFailedError(f"Ledger entry {number} was removed. Run `gumflow verify`.")
        return Entry(**row._mapping)

    def payload(self, entry: Entry) -> bytes:
        query = sa.select(ENTRIES.c.payload).where(ENTRIES.c.number == entry.number)
        return bytes(self.connection.execute(query).scalar_one())

    def append(self, kind: str, subject: str, facts: dict[str, Any], payload: bytes = b"") -> Entry:
        number, previous = self.head()
        time = datetime.now(UTC).isoformat(timespec="milliseconds")
        fields = (time, actor(), kind, subject, json.dumps(facts), hashlib.sha256(payload).hexdigest(), previous)
        entry = Entry(number + 1, *fields, Entry(number + 1, *fields).expected_hash())
        self.insert(ENTRIES, [(entry.number, *fields, entry.hash, payload)])
        self._head = (entry.number, entry.hash)
        return entry


def _mark(dialect: sa.Dialect) -> str:
    return "?" if dialect.paramstyle == "qmark" else "%s"


def _about(kind: str | None, subject: str | None) -> sa.Select[Any]:
    wanted = ((ENTRIES.c.kind, kind), (ENTRIES.c.subject, subject))
    return _HEADERS.where(*(column == value for column, value in wanted if value is not None))


@lru_cache(maxsize=1024)
def _last(kind: str, subject: str | None) -> sa.Select[Any]:
    """Building a query takes longer than running it."""
    return _about(kind, subject).order_by(ENTRIES.c.number.desc()).limit(1)


class Ledger:
    def __init__(self, location: str | Path) -> None:
        """`location` is a database URL, or the path of an SQLite file."""
        try:
            url = (
                sa.make_url(location) if isinstance(location, str) else sa.URL.create("sqlite", database=str(location))
            )
            self._sqlite = url.get_backend_name() == "sqlite"
            options = {"connect_args": {"timeout": _LOCK_SECONDS}} if self._sqlite else {"pool_pre_ping": True}
            self._engine = sa.create_engine(url, **options)
        except (sa.exc.ArgumentError, ValueError):
            raise InputError("GUMFLOW_LEDGER_URL is no database URL, such as postgresql+psycopg://host/db.") from None
        except ImportError as error:
            raise InputError(f"The ledger's database needs the package {error.name}.") from None
        self._place = url.set(query={}).render_as_string(hide_password=True)
        with self.reading() as pages:
            exists = sa.inspect(pages.connection).has_table(META.name)
        if not exists:
            with self.writing() as pages:
                _tables.create_all(pages.connection)
                if pages.connection.execute(META.select()).first() is None:
                    pages.connection.execute(META.insert(), {"format": FORMAT})
        with self.reading() as pages:
            require_format("ledger", pages.connection.execute(META.select()).scalar() or FORMAT, FORMAT)

    def length(self) -> int:
        """The number of the last entry; 0 if there is none."""
        return self._greatest_number("", ())

    def last_number(self, kind: str, subject: str) -> int:
        """Of the entries of a kind about a subject; 0 if there is none."""
        mark = _mark(self._engine.dialect)
        return self._greatest_number(f" WHERE kind = {mark} AND subject = {mark}", (kind, subject))

    def _greatest_number(self, where: str, values: tuple[str, ...]) -> int:
        """Straight from the driver, as it is asked before every measurement."""
        query = f"SELECT max(number) FROM {ENTRIES.name}{where}"
        try:
            with closing(self._engine.raw_connection()) as connection, closing(connection.cursor()) as cursor:
                cursor.execute(query, values)
                return int(cursor.fetchall()[0][0] or 0)
        except self._engine.dialect.loaded_dbapi.Error:
            with self.reading() as pages:  # which says what is wrong
                return int(pages.connection.exec_driver_sql(query, values).scalar() or 0)

    @contextmanager
    def reading(self) -> Iterator[Pages]:
        try:
            with self._engine.connect() as connection:
                yield Pages(connection)
        except sa.exc.DBAPIError as error:
            raise InputError(f"Cannot use the ledger {self._place}: {str(error.orig).strip()}") from error

    @contextmanager
    def writing(self) -> Iterator[Pages]:
        """One writer at a time, across processes and machines. All that it appends is kept, or nothing."""
        with self.reading() as pages:
            lock = "BEGIN IMMEDIATE" if self._sqlite else f"SELECT pg_advisory_xact_lock({_POSTGRES_LOCK})"
            pages.connection.exec_driver_sql(lock)
            yield Pages(pages.connection, locked=True)
            pages.connection.commit()

    @contextmanager
    def exclusive(self, name: str) -> Iterator[bool]:
        """Whether this process got a lock of this name. It ends with the process, however that ends."""
        key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:7])
        if self._sqlite:
            lock = FileLock(f"{self._engine.url.database}.{key:x}.lock", timeout=0)
            with suppress(Timeout):
                lock.acquire()
            try:
                yield lock.is_locked
            finally:
                lock.release()
            return
        with self.reading() as pages:
            try:
                got = pages.connection.exec_driver_sql(f"SELECT pg_try_advisory_lock({key})").scalar()
                pages.connection.commit()
                yield bool(got)
            finally:
                pages.connection.invalidate()  # the lock goes with the connection


def actor() -> str:
    """Who acts: GUMFLOW_USER, or the login and machine."""
    return os.environ.get("GUMFLOW_USER") or _login()


@cache
def _login() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = "unknown"
    return f"{user}@{socket.gethostname()}"
