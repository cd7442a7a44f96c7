package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"uwpolicy/test/testpostgres"
)

var cluster *testpostgres.Cluster

func TestMain(m *testing.M) { os.Exit(testpostgres.Main(&cluster, m.Run)) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func want[T any](t *testing.T, what string, got, wanted T) {
	t.Helper()
	if !reflect.DeepEqual(got, wanted) {
		t.Errorf("%s: got %v, want %v", what, got, wanted)
	}
}

func write(t *testing.T, s *Store, change func(context.Context, Queries) error) {
	t.Helper()
	if err := s.Update(change); err != nil {
		t.Fatal(err)
	}
}

// An opener opens one database, as often as it is called.
type opener func() (*Store, error)

func newSQLite(t *testing.T) opener {
	path := filepath.Join(t.TempDir(), "test.db")
	return func() (*Store, error) { return OpenSQLite(t.Context(), path) }
}

func newPostgres(t *testing.T) opener {
	url := must(cluster.NewDatabase())
	return func() (*Store, error) {
		db, err := OpenPostgres(t.Context(), url)
		if err != nil {
			return nil, err
		}
		return db.Store, nil
	}
}

func (open opener) until(t *testing.T) *Store {
	s := must(open())
	t.Cleanup(func() { want(t, "closing", s.Close(), nil) })
	return s
}

// onBoth runs a test on SQLite and on PostgreSQL.
func onBoth(t *testing.T, test func(*testing.T, *Store, opener)) {
	t.Parallel()
	for name, database := range map[string]func(*testing.T) opener{"SQLite": newSQLite, "PostgreSQL": newPostgres} {
		t.Run(name, func(t *testing.T) {
			open := database(t)
			test(t, open.until(t), open)
		})
	}
}

var awkwardNames = []string{"Zed", "a#b", `dom\user`, "j.doe@example.edu", "o'brien; DROP TABLE events", "żółć"}

func TestSettingsAndHistoriesAreReplacedAndLast(t *testing.T) {
	onBoth(t, func(t *testing.T, s *Store, open opener) {
		want(t, "an unset setting", must(s.Setting(t.Context(), "none")), "")
		want(t, "no history", must(s.History(t.Context(), "none")), nil)
		for _, value := range []string{"old", "new"} {
			for _, name := range awkwardNames {
				write(t, s, func(ctx context.Context, tx Queries) error {
					return errors.Join(tx.PutSetting(ctx, name, value+name), tx.PutHistory(ctx, name, []byte("\x00\xff"+value+name)))
				})
			}
		}
		again := open.until(t)
		for _, name := range awkwardNames {
			want(t, "a setting", must(again.Setting(t.Context(), name)), "new"+name)
			want(t, "a history", must(again.History(t.Context(), name)), []byte("\x00\xffnew"+name))
		}
	})
}

func TestAFailedUpdateIsUndoneAndSparesItsNeighbours(t *testing.T) {
	onBoth(t, func(t *testing.T, s *Store, _ opener) {
		var updates sync.WaitGroup
		for i := range 60 {
			updates.Go(func() {
				err := s.Update(func(ctx context.Context, tx Queries) error {
					err := tx.PutSetting(ctx, fmt.Sprint(i), "set")
					if i%3 == 0 {
						_, err = tx.db.ExecContext(ctx, "INSERT INTO settings VALUES ('no value', NULL)")
					}
					return err
				})
				want(t, "the update failed", err != nil, i%3 == 0)
				want(t, "it was stored", must(s.Setting(t.Context(), fmt.Sprint(i))) == "set", i%3 != 0)
			})
		}
		updates.Wait()
	})
}

func TestEventsAreFilteredCountedAndDeleted(t *testing.T) {
	onBoth(t, func(t *testing.T, s *Store, _ opener) {
		start, ctx := time.UnixMicro(1_900_000_000_000_001), t.Context()
		events := []Event{
			{Event: EventFailure, Account: "alice", Origin: Origin{Source: "192.0.2.1"}, Rules: []string{"lock_after"}, Host: "one"},
			{Event: EventPasswordExpired, Account: awkwardNames[4], Detail: "a\x00b\n"},
			{Event: EventUnlocked, Account: "alice", Origin: Origin{Actor: "bob"}},
			{Event: EventFailure, Account: "Alice", AuditMode: true},
		}
		for i := range events {
			events[i].Time = start.Add(time.Duration(i) * time.Hour)
			write(t, s, func(ctx context.Context, tx Queries) error { return tx.AddEvent(ctx, &events[i]) })
		}
		last := must(s.LastEventID(ctx))
		find := func(filter EventFilter) []Event { return must(s.Events(ctx, filter, 0, last, 10)) }
		want(t, "all", find(EventFilter{}), events)
		want(t, "by account", find(EventFilter{Account: "alice"}), []Event{events[0], events[2]})
		want(t, "by kind", find(EventFilter{Events: []string{EventUnlocked, EventPasswordExpired}}), events[1:3])
		want(t, "by time", find(EventFilter{Since: events[1].Time, Until: events[3].Time}), events[1:3])
		want(t, "a page", must(s.Events(ctx, EventFilter{}, events[0].ID, last, 1)), events[1:2])

		want(t, "tiers", must(s.CountEvents(ctx)), TierCounts{2, 1, 1})
		want(t, "a tier", must(s.EventsOfTier(ctx, TierAttempts, 0, 10)), []int64{events[0].ID, events[3].ID})
		old := must(s.EventsBefore(ctx, events[2].Time, 0, 10))
		write(t, s, func(ctx context.Context, tx Queries) error { return tx.DeleteEvents(ctx, old) })
		want(t, "what is left", find(EventFilter{}), events[2:])
	})
}

func TestSharedStatesAreListedByVersionAndByName(t *testing.T) {
	onBoth(t, func(t *testing.T, s *Store, _ opener) {
		ctx := t.Context()
		want(t, "no state", must(s.Shared(ctx, "alice")), Shared{Account: "alice"})
		rows := make([]Shared, len(awkwardNames))
		for i, name := range awkwardNames {
			rows[i] = Shared{name, int64(len(rows)-1-i) << 40, []byte{0, byte(i)}}
			write(t, s, func(ctx context.Context, tx Queries) error {
				return errors.Join(tx.PutShared(ctx, Shared{name, 7, []byte("replaced")}), tx.PutShared(ctx, rows[i]))
			})
		}
		want(t, "one", must(s.Shared(ctx, rows[2].Account)), rows[2])
		want(t, "by name", must(s.SharedAfter(ctx, "", 10)), rows)
		want(t, "a page by name", must(s.SharedAfter(ctx, rows[1].Account, 2)), rows[2:4])
		want(t, "by version, without 0", must(s.SharedSince(ctx, 0, 2)), []Shared{rows[4], rows[3]})
		want(t, "the newest", must(s.SharedSince(ctx, rows[1].Version, 10)), rows[:1])
		want(t, "the last version", must(s.LastSharedVersion(ctx)), rows[0].Version)
	})
}

func TestADatabaseFromANewerVersionIsRefused(t *testing.T) {
	onBoth(t, func(t *testing.T, s *Store, open opener) {
		write(t, s, func(ctx context.Context, tx Queries) error {
			_, err := tx.db.ExecContext(ctx, "INSERT INTO goose_db_version (version_id, is_applied) VALUES (999, true)")
			return err
		})
		if _, err := open(); err == nil || !strings.Contains(err.Error(), "format 999") {
			t.Errorf("got %v", err)
		}
	})
}

func TestOutboxKeepsOrderAndDropsOnlyFromOneLane(t *testing.T) {
	t.Parallel()
	s, ctx := newSQLite(t).until(t), t.Context()
	contents := func(entries []Outgoing) (text string) {
		for _, entry := range entries {
			text += string(entry.Entry)
		}
		return text
	}
	write(t, s, func(ctx context.Context, tx Queries) error {
		return errors.Join(tx.PutShared(ctx, Shared{"alice", 0, []byte("state")}), tx.Enqueue(ctx, []Outgoing{
			{0, 2, "alice", []byte("A")}, {0, 1, "alice", []byte("b")}, {0, 1, "", []byte("c")}, {0, 1, "alice", []byte("d")},
		}), tx.DropOldest(ctx, 1, 1))
	})
	all := must(s.Outbox(ctx, 10))
	want(t, "the outbox", contents(all), "Acd")
	want(t, "its lanes", must(s.CountOutbox(ctx)), map[Lane]int{1: 2, 2: 1})
	state, queued, err := s.SharedAndQueued(ctx, "alice")
	want(t, "one account", fmt.Sprint(string(state), contents(queued), err), "stateAd<nil>")

	write(t, s, func(ctx context.Context, tx Queries) error {
		return errors.Join(tx.PutSetting(ctx, AcknowledgedSetting, fmt.Sprint(all[2].Sequence)), tx.Enqueue(ctx, all[:1]))
	})
	want(t, "an emptied outbox reuses no sequence", must(s.Outbox(ctx, 10))[0].Sequence > all[2].Sequence, true)

	restored := newSQLite(t).until(t)
	write(t, restored, func(ctx context.Context, tx Queries) error { return tx.Enqueue(ctx, all[:1]) })
	want(t, "nor does a database that starts again", must(restored.Outbox(ctx, 1))[0].Sequence > all[2].Sequence, true)
}

func TestHubsThatLockTheSameAccountsLoseNoUpdate(t *testing.T) {
	t.Parallel()
	url, ctx := must(cluster.NewDatabase()), t.Context()
	const hubs, rounds = 4, 25
	var running sync.WaitGroup
	for i := range hubs {
		running.Go(func() {
			db := must(OpenPostgres(ctx, url))
			defer db.Close()
			names := [][]string{{"alice", "Bob"}, {"Bob", "alice"}}[i%2]
			for range rounds {
				want(t, "a transaction", db.Transact(ctx, func(tx Queries) (err error) {
					for _, row := range must(tx.LockShared(ctx, names)) {
						err = errors.Join(err, tx.PutShared(ctx, Shared{row.Account, must(tx.AdvanceFeed(ctx, 1, 0)), append(row.State, 'x')}))
					}
					return err
				}), nil)
			}
		})
	}
	running.Wait()
	db := must(OpenPostgres(ctx, url))
	defer db.Close()
	want(t, "updates", len(must(db.Shared(ctx, "Bob")).State), hubs*rounds)
	want(t, "the feed", must(db.Feed(ctx)).Version, must(db.LastSharedVersion(ctx)))
}
