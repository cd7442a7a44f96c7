package testfleet

import (
	"fmt"
	"strings"
	"time"

	"uwpolicy/test/testpostgres"
)

const tables = "hosts, shared, histories, standings, reports, events, invitations, hubs, settings, feed, feed_log"

func eachTable(statement string) (all string) {
	for table := range strings.SplitSeq(tables, ", ") {
		all += strings.ReplaceAll(statement, "TABLE_NAME", table) + ";"
	}
	return all
}

// SaveDatabase notes the moment that RollBack goes back to.
func (h *Hub) SaveDatabase() {
	check(testpostgres.Exec(h.DatabaseURL, "BEGIN ISOLATION LEVEL REPEATABLE READ; DROP SCHEMA IF EXISTS saved CASCADE; CREATE SCHEMA saved;"+
		eachTable("CREATE TABLE saved.TABLE_NAME AS TABLE TABLE_NAME")+"COMMIT"))
}

// RollBack does under the running hubs what promoting a replica that lagged does.
func (h *Hub) RollBack() {
	const lockNotAvailable = "55P03"
	for {
		err := testpostgres.Exec(h.DatabaseURL, "SET lock_timeout = '50ms'; LOCK "+tables+";"+
			eachTable("DELETE FROM TABLE_NAME; INSERT INTO TABLE_NAME OVERRIDING SYSTEM VALUE TABLE saved.TABLE_NAME"))
		if err == nil || !strings.Contains(err.Error(), lockNotAvailable) {
			check(err)
			return
		}
	}
}

// SetDatabaseClock puts the clock that the fleet goes by off by so much.
func (h *Hub) SetDatabaseClock(off time.Duration) {
	check(testpostgres.Exec(h.DatabaseURL, fmt.Sprintf(`CREATE OR REPLACE FUNCTION fleet_clock() RETURNS BIGINT LANGUAGE sql VOLATILE
		AS 'SELECT (extract(epoch FROM clock_timestamp()) * 1000000)::bigint + %d'`, off.Microseconds())))
}
