"""What the tests of storage put in a database."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from multibreath import Reading
from multibreath._service.records import TimedReading
from multibreath._service.storage.database import DATABASE_NAME

DATA = Path(__file__).parents[2] / "data"
DAY_S = 86400


def empty_at(unix_time):
    return TimedReading(unix_time, Reading("bed", 0, 30, "empty"))


def copy_of_version(version, folder):
    return Path(shutil.copy(DATA / f"database_v{version}.sqlite", folder / DATABASE_NAME))


def sql(folder, statement, *values):
    with closing(sqlite3.connect(folder / DATABASE_NAME)) as connection, connection:
        return connection.execute(statement, values).fetchall()
