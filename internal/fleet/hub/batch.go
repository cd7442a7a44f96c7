package hub

import (
	"context"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
)

// A batch is accounts that are locked together, and the events that go with them.
type batch struct {
	tx       store.Queries
	now      time.Time
	accounts map[string]*account
	events   []store.Event
}

func lockBatch(ctx context.Context, tx store.Queries, names []string, now time.Time) (*batch, error) {
	b := &batch{tx: tx, now: now, accounts: map[string]*account{}}
	if len(names) == 0 {
		return b, nil
	}
	rows, err := tx.LockShared(ctx, slices.Compact(slices.Sorted(slices.Values(names))))
	if err != nil {
		return nil, err
	}
	for _, row := range rows {
		state, err := link.Decode(row.Account, row.State)
		if err != nil {
			return nil, err
		}
		b.accounts[row.Account] = &account{SharedAccount: state}
	}
	return b, nil
}

// save comes last in its transaction, because news holds up other hubs' news until the commit.
func (b *batch) save(ctx context.Context) error {
	for i := range b.events {
		if err := b.tx.AddEvent(ctx, &b.events[i]); err != nil {
			return err
		}
	}
	var news []*account
	for _, a := range b.accounts {
		if a.news {
			news = append(news, a)
		} else if err := b.put(ctx, a); err != nil {
			return err
		}
	}
	if len(news) == 0 {
		return nil
	}
	version, err := b.tx.AdvanceFeed(ctx, len(news))
	for i := 0; err == nil && i < len(news); i++ {
		news[i].Version = version + int64(i)
		err = b.put(ctx, news[i])
	}
	return err
}

func (b *batch) put(ctx context.Context, a *account) error {
	state, err := proto.Marshal(a.SharedAccount)
	if err != nil {
		return err
	}
	return b.tx.PutShared(ctx, store.Shared{Account: a.GetAccount(), Version: a.GetVersion(), State: state})
}
