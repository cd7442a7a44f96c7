package member

import (
	"context"
	"strconv"
	"sync/atomic"

	"uwpolicy/internal/state/store"
)

// A mark is a number that is kept among the database's settings, and read from memory.
type mark struct {
	atomic.Int64
	setting string
}

// marks are what a host remembers of its dealings with the hubs.
type marks struct {
	// acknowledged is the last entry that a hub has taken, and resent the last that one has lost.
	acknowledged, resent mark
	// received is how far the hub's feed has been stored, and updated how far the
	// accounts have been brought up to date with what is stored.
	received, updated mark
	// orders is the fleet's last order, once all before it are stored too; ordersAt is when that was.
	orders, ordersAt mark
	// These versions of the feed came with the last answer and the last news that were stored.
	answerWitness, newsWitness mark
	// epoch is 0 until a hub of a later release than the first has answered.
	epoch, rolledBack mark
	run, copy         mark
}

func (m *marks) load(ctx context.Context, db store.Queries) error {
	for setting, one := range map[string]*mark{
		store.AcknowledgedSetting: &m.acknowledged, "fleet_resent": &m.resent, "fleet_received": &m.received, "fleet_updated": &m.updated,
		"fleet_orders": &m.orders, "fleet_orders_at": &m.ordersAt, "fleet_answer_witness": &m.answerWitness, "fleet_news_witness": &m.newsWitness,
		"fleet_epoch": &m.epoch, "fleet_rolled_back": &m.rolledBack, "fleet_run": &m.run, "fleet_copy": &m.copy,
	} {
		text, err := db.Setting(ctx, setting)
		if err != nil {
			return err
		}
		value, _ := strconv.ParseInt(text, 10, 64) // unset is 0
		one.setting = setting
		one.Store(value)
	}
	return nil
}

// moves are new values for marks.
type moves map[*mark]int64

func (m moves) anyIsNew() bool {
	for one, value := range m {
		if one.Load() != value {
			return true
		}
	}
	return false
}

func (m moves) put(ctx context.Context, tx store.Queries) error {
	for one, value := range m {
		if one.Load() == value {
			continue
		}
		if err := tx.PutSetting(ctx, one.setting, strconv.FormatInt(value, 10)); err != nil {
			return err
		}
	}
	return nil
}

func (m moves) take() {
	for one, value := range m {
		one.Store(value)
	}
}
