-- +goose Up
-- The fleet's one clock, so that no hub's own matters.
CREATE FUNCTION fleet_clock() RETURNS BIGINT LANGUAGE sql VOLATILE
    AS 'SELECT (extract(epoch FROM clock_timestamp()) * 1000000)::bigint';

ALTER TABLE feed
    ADD epoch      BIGINT NOT NULL DEFAULT 1, -- the version at which a rollback was last noticed
    ADD noticed    BIGINT NOT NULL DEFAULT 0, -- when that was
    ADD last_order BIGINT NOT NULL DEFAULT 0, -- the version that the last order got
    ADD log_start  BIGINT NOT NULL DEFAULT 0, -- feed_log vouches for every version up to this
    ADD key_id     TEXT NOT NULL DEFAULT '',  -- of the hub key, once that has been replaced
    ADD operator   TEXT NOT NULL DEFAULT '';  -- what operators' certificates must say
UPDATE feed SET log_start = version;

-- Every version that the feed has had. One that a host knows and this lacks was rolled back.
CREATE TABLE feed_log (version BIGINT PRIMARY KEY);

-- A trigger, so that a hub of the first release that is still running is logged too.
CREATE FUNCTION log_feed() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN INSERT INTO feed_log VALUES (NEW.version); RETURN NULL; END';
CREATE TRIGGER log_feed AFTER UPDATE ON feed FOR EACH ROW WHEN (NEW.version > OLD.version) EXECUTE FUNCTION log_feed();

ALTER TABLE hosts
    ADD system_id     TEXT NOT NULL DEFAULT '',
    ADD firmware_id   TEXT NOT NULL DEFAULT '',
    ADD run           BIGINT NOT NULL DEFAULT 0, -- the start of its daemon that is talking
    ADD displaced_run BIGINT NOT NULL DEFAULT 0, -- the one before
    ADD displaced_at  BIGINT NOT NULL DEFAULT 0, -- the sequence that it had reached
    ADD latest        BIGINT NOT NULL DEFAULT 0, -- the time given to its last entry
    ADD stream        BIGINT NOT NULL DEFAULT 0, -- names its stream of news; -1 once that has ended
    ADD copy_run      BIGINT NOT NULL DEFAULT 0, -- one that proved to be a copy's
    ADD copied        BIGINT NOT NULL DEFAULT 0, -- when a copy was last noticed
    ADD withdrew      BOOLEAN NOT NULL DEFAULT false; -- it revoked itself

-- How each host says that it stands.
CREATE TABLE reports (
    host   TEXT COLLATE "C" PRIMARY KEY,
    report BYTEA NOT NULL
) WITH (fillfactor = 70);

ALTER TABLE invitations ADD withdrawn BOOLEAN NOT NULL DEFAULT false;
