-- +goose Up
-- How far fleet_clock() has been set back in all. Orders are ranked by the sum of the two.
ALTER TABLE feed ADD set_back BIGINT NOT NULL DEFAULT 0;
