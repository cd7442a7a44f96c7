package hub

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	"uwpolicy/internal/state/vault"
)

// A batch is one transaction's work. However much that is, it takes the same few
// statements: lock the hosts, lock the accounts, reserve versions, and save.
type batch struct {
	*store.Survey
	store.Changes
	tx    store.Queries
	key   *vault.Vault
	clock *clock
	// rank goes with the survey's Now.
	rank     int64
	accounts map[string]*account
	// watched are the hosts whose change every hub must see.
	watched []*store.Host
}

// transact runs work with the hosts locked, and saves what it leaves in the batch.
func (h *Hub) transact(ctx context.Context, of store.SurveyOf, work func(*batch) error) error {
	var b *batch
	err := h.db.Transact(ctx, func(tx store.Queries) (err error) {
		of.LockHosts = true
		if b, err = h.survey(ctx, tx, of); err != nil {
			return err
		}
		if err := work(b); err != nil {
			return err
		}
		return b.save(ctx)
	})
	if err == nil && b.Version > h.feed.current.Load().Version {
		h.feed.moved.Raise()
	}
	return err
}

func (h *Hub) survey(ctx context.Context, db store.Queries, of store.SurveyOf) (*batch, error) {
	// A step that is found later may also be later than this reading.
	reached, setBack := h.clock.rank(), h.clock.setBack.Load()
	survey, err := db.Survey(ctx, of)
	b := &batch{Survey: survey, tx: db, key: h.key.Load(), clock: &h.clock, accounts: map[string]*account{}}
	b.rank = max(reached, b.Now.UnixMicro()+max(setBack, b.SetBack))
	b.Statuses, b.Histories, b.Reports = map[store.StatusKey][]byte{}, map[string][]byte{}, map[string][]byte{}
	if err == nil && survey.KeyID != "" && survey.KeyID != b.key.ID() {
		err = errOtherKey
	}
	return b, err
}

// reach is for a rank that the fleet is known to have come to.
func (b *batch) reach(rank int64) {
	if rank < absurdRank {
		b.rank = max(b.rank, rank)
		b.clock.reach(rank)
	}
}

func distinct(names []string) []string { return slices.Compact(slices.Sorted(slices.Values(names))) }

// lock may be called once.
func (b *batch) lock(ctx context.Context, names []string) error {
	if len(names) == 0 {
		return nil
	}
	rows, err := b.tx.LockShared(ctx, distinct(names))
	for i := 0; err == nil && i < len(rows); i++ {
		a := &account{}
		a.SharedAccount, err = link.Decode(rows[i].Account, rows[i].State)
		b.accounts[rows[i].Account] = a
	}
	return err
}

func (b *batch) keep(host *store.Host) {
	if !slices.Contains(b.Changes.Hosts, host) {
		b.Changes.Hosts = append(b.Changes.Hosts, host)
	}
}

func (b *batch) log(event store.Event) {
	event.Time = cmp.Or(event.Time, b.Now)
	b.Events = append(b.Events, event)
}

func (b *batch) save(ctx context.Context) (err error) {
	if err := b.giveVersions(ctx); err != nil {
		return err
	}
	for name, a := range b.accounts {
		b.reach(link.HighestRank(a.SharedAccount))
		state, err := proto.Marshal(a.SharedAccount)
		if err != nil {
			return err
		}
		b.Changes.States = append(b.Changes.States, store.Shared{Account: name, Version: a.GetVersion(), State: state})
	}
	b.Version, err = b.tx.Save(ctx, &b.Changes)
	return err
}

// giveVersions comes late, because it holds up other hubs' news until the commit.
func (b *batch) giveVersions(ctx context.Context) error {
	news := slices.DeleteFunc(slices.Collect(maps.Values(b.accounts)), func(a *account) bool { return a.audience == nobody })
	if len(news)+len(b.watched) == 0 {
		return nil
	}
	slices.SortFunc(news, func(x, y *account) int { return cmp.Compare(y.audience, x.audience) })
	orders := 0
	for orders < len(news) && news[orders].audience == everyHostConfirms {
		orders++
	}
	version, err := b.tx.AdvanceFeed(ctx, len(news)+len(b.watched), orders)
	for _, a := range news {
		if a.audience == seedsHost && a.GetVersion() != a.GetQuietVersion() {
			a.QuietSince = a.GetVersion()
		}
		if a.Version = version; a.audience == seedsHost {
			a.QuietVersion = version
		} else if a.audience == everyHostConfirms {
			a.OrderVersion = version
		}
		version++
	}
	for i, host := range b.watched {
		host.Version = version + int64(i)
	}
	return err
}
