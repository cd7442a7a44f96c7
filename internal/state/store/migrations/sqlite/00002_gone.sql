-- +goose Up
-- Accounts that were deleted or renamed, until the others have taken that in.
CREATE TABLE gone (
    id     INTEGER PRIMARY KEY AUTOINCREMENT,
    notice TEXT NOT NULL
);

-- Finds the record of a renamed account.
CREATE INDEX accounts_by_uid ON accounts ((CASE WHEN json_valid(record) THEN record ->> 'uid' END));
