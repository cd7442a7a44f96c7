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

-- The last that a hub said of each account.
CREATE TABLE shared (
    account TEXT PRIMARY KEY,
    version INTEGER NOT NULL,
    state   BLOB NOT NULL
);
CREATE INDEX shared_by_version ON shared (version) WHERE version > 0;

-- What waits to be sent to a hub.
CREATE TABLE outbox (
    sequence INTEGER PRIMARY KEY AUTOINCREMENT,
    lane     INTEGER NOT NULL,
    account  TEXT NOT NULL,
    entry    BLOB NOT NULL
);
CREATE INDEX outbox_by_account ON outbox (account) WHERE account <> '';
