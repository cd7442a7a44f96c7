-- +goose Up
CREATE TABLE settings (
    name  TEXT PRIMARY KEY,
    value TEXT NOT NULL
);

CREATE TABLE histories (
    account TEXT COLLATE "C" PRIMARY KEY,
    sealed  BYTEA NOT NULL
);

CREATE TABLE events (
    id      BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    time    BIGINT NOT NULL, -- microseconds since 1970, as are all times here
    event   TEXT NOT NULL,
    account TEXT COLLATE "C" NOT NULL,
    details TEXT NOT NULL,
    tier    INTEGER NOT NULL -- the lowest is pruned first
);
CREATE INDEX events_by_account ON events (account, id);
CREATE INDEX events_by_tier ON events (tier, id) WHERE tier > 0;

-- The free space lets a count change without touching an index.
CREATE TABLE shared (
    account TEXT COLLATE "C" PRIMARY KEY,
    version BIGINT NOT NULL,
    state   BYTEA NOT NULL
) WITH (fillfactor = 70);
CREATE INDEX shared_by_version ON shared (version) WHERE version > 0;

-- One row. Its lock makes versions commit in order, which a sequence would not.
CREATE TABLE feed (version BIGINT NOT NULL);
INSERT INTO feed VALUES (0);

CREATE TABLE hubs (address TEXT PRIMARY KEY);

CREATE TABLE hosts (
    id            TEXT COLLATE "C" PRIMARY KEY,
    name          TEXT NOT NULL,
    administrator BOOLEAN NOT NULL,
    joined        BIGINT NOT NULL,
    seen          BIGINT NOT NULL,
    revoked       BIGINT NOT NULL DEFAULT 0,
    applied       BIGINT NOT NULL DEFAULT 0, -- the sequence of its last entry
    version       BIGINT NOT NULL DEFAULT 0  -- the feed's, when its standing last changed
) WITH (fillfactor = 70);
CREATE INDEX hosts_by_version ON hosts (version) WHERE version > 0;

-- How each account stands on each host, for reports.
CREATE TABLE standings (
    account TEXT COLLATE "C" NOT NULL,
    host    TEXT COLLATE "C" NOT NULL,
    status  BYTEA NOT NULL,
    PRIMARY KEY (account, host)
);

CREATE TABLE invitations (
    digest        BYTEA PRIMARY KEY, -- of the secret, under the hub's key
    expires       BIGINT NOT NULL,
    uses          INTEGER NOT NULL,
    administrator BOOLEAN NOT NULL
);
