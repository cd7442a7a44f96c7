-- +goose Up
CREATE TABLE settings (
    name  TEXT PRIMARY KEY,
    value TEXT NOT NULL
) WITHOUT ROWID;

CREATE TABLE accounts (
    name   TEXT PRIMARY KEY,
    owner  TEXT NOT NULL,
    record TEXT NOT NULL
);
CREATE INDEX accounts_by_owner ON accounts (owner) WHERE owner <> '';

CREATE TABLE histories (
    account TEXT PRIMARY KEY,
    sealed  BLOB NOT NULL
);

CREATE TABLE events (
    id      INTEGER PRIMARY KEY AUTOINCREMENT,
    time    INTEGER NOT NULL, -- microseconds since 1970
    event   TEXT NOT NULL,
    account TEXT NOT NULL,
    details TEXT NOT NULL,
    tier    INTEGER NOT NULL -- the lowest is pruned first
);
CREATE INDEX events_by_account ON events (account, id);
-- A failure is in tier 0, so it pays nothing for this index.
CREATE INDEX events_by_tier ON events (tier, id) WHERE tier > 0;
