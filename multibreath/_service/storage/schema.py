"""The database's tables, as the steps that lead from an empty file to each version."""

APPLICATION_ID = int.from_bytes(b"mbth")
PAGE_BYTES = 4096

# `time_ms` and the like are Unix times. `uptime_ms` is the clock of `uptime.py`, by which rows age.
AGE = "coalesce(uptime_ms, time_ms)"

_VERSION_1 = f"""
CREATE TABLE rooms (id TEXT PRIMARY KEY, name TEXT NOT NULL, simulated INTEGER NOT NULL);
CREATE TABLE readings (
    id INTEGER PRIMARY KEY,
    room TEXT NOT NULL,
    time_ms INTEGER NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    state TEXT NOT NULL,
    people TEXT NOT NULL,  -- JSON: [[id, rate_bpm, confidence], ...]
    pauses TEXT,           -- JSON: a list of objects, with waveforms
    reason TEXT,
    packet_rate_hz REAL NOT NULL
);
CREATE INDEX readings_by_time ON readings (room, time_ms);
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    room TEXT NOT NULL,
    time_ms INTEGER NOT NULL,
    type TEXT NOT NULL,
    message TEXT NOT NULL,
    details TEXT NOT NULL  -- JSON
);
CREATE INDEX events_by_time ON events (time_ms);
CREATE INDEX events_by_room ON events (room, time_ms);
PRAGMA application_id = {APPLICATION_ID};
"""

# `extras` is a JSON object with those of a reading's further keys that are set.
_VERSION_2 = f"""
ALTER TABLE readings ADD COLUMN extras TEXT;
ALTER TABLE readings ADD COLUMN uptime_ms INTEGER;
ALTER TABLE events ADD COLUMN uptime_ms INTEGER;
CREATE INDEX readings_by_age ON readings ({AGE});
CREATE INDEX events_by_age ON events ({AGE});
CREATE TABLE alerts (
    id TEXT PRIMARY KEY,
    room TEXT NOT NULL,
    type TEXT NOT NULL,
    time_ms INTEGER NOT NULL,
    until_ms INTEGER,      -- NULL while it lasts
    acknowledged_ms INTEGER,
    message TEXT NOT NULL,
    details TEXT NOT NULL, -- JSON
    uptime_ms INTEGER
);
CREATE INDEX alerts_by_room ON alerts (room, time_ms);
CREATE TABLE outbox (
    position INTEGER PRIMARY KEY,
    room TEXT NOT NULL,
    time_ms INTEGER NOT NULL,
    type TEXT NOT NULL,
    message TEXT NOT NULL,
    details TEXT NOT NULL, -- JSON
    output TEXT NOT NULL,
    id TEXT NOT NULL UNIQUE,
    uptime_ms INTEGER
);
CREATE TABLE key_values (key TEXT PRIMARY KEY, value TEXT NOT NULL);  -- JSON; also each room's snapshot
CREATE TABLE nights (
    room TEXT NOT NULL,
    date TEXT NOT NULL,    -- of the evening, as 2026-03-01
    summary TEXT NOT NULL, -- JSON
    uptime_ms INTEGER NOT NULL,
    PRIMARY KEY (room, date)
);
"""

MIGRATIONS = (_VERSION_1, _VERSION_2)
VERSION = len(MIGRATIONS)


def build_migration(version: int) -> str:
    """One transaction, so that a power cut leaves the old version or the new."""
    return (
        f"PRAGMA page_size = {PAGE_BYTES};BEGIN;{''.join(MIGRATIONS[version:])}PRAGMA user_version = {VERSION};COMMIT;"
    )
