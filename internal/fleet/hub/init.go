package hub

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"

	"uwpolicy/internal/base/atomicfile"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	"uwpolicy/internal/state/vault"
)

// Setup is what makes a host a hub.
type Setup struct {
	State       string
	DatabaseURL string
	// Name is what hosts dial. Listen may be empty.
	Name, Listen string
	// Key is the content of another hub's key file, or nil.
	Key []byte
	// Member is this host's identity if it has joined a fleet.
	Member *link.Identity
	// Start starts the hub, or restarts it, and waits until it serves.
	Start func() error
}

// Init sets a hub up and starts it, and returns its address. It is safe to repeat.
func Init(ctx context.Context, setup Setup) (address string, err error) {
	c := config{DatabaseURL: setup.DatabaseURL}
	if c.Address, err = ParseAddress(setup.Name); err != nil {
		return "", err
	}
	c.Listen = cmp.Or(setup.Listen, listenAddress(c.Address))
	before, notHub := readConfig(setup.State)
	if err := checkListen(c.Listen, before.Listen); err != nil {
		return "", err
	}
	db, err := setup.openDatabase(ctx)
	if err != nil {
		return "", err
	}
	defer func() { _ = db.Close() }()
	if err := checkMove(ctx, db, before, c); err != nil {
		return "", err
	}
	authority, err := setup.openAuthority(ctx, db)
	if err != nil {
		return "", err
	}
	if err := c.write(setup.State); err != nil {
		return "", err
	}
	if err := setup.Start(); err != nil {
		if notHub == nil {
			return "", errors.Join(err, before.write(setup.State), setup.Start())
		}
		// The key stays, because the database's authority is sealed under it.
		return "", errors.Join(err, os.Remove(filepath.Join(setup.State, configFile)))
	}
	return c.Address, db.Transact(ctx, func(tx store.Queries) error {
		return errors.Join(setup.promote(ctx, tx, authority), tx.ListHub(ctx, before.Address, false), tx.ListHub(ctx, c.Address, true))
	})
}

// openDatabase founds no second fleet on a host that belongs to one.
func (s Setup) openDatabase(ctx context.Context) (*store.Postgres, error) {
	db, err := store.OpenFounded(ctx, s.DatabaseURL)
	if errors.Is(err, store.ErrNoFleet) {
		const restoreFirst = "the database holds no fleet, and nothing was changed. Check the URL, or restore the database first"
		switch _, notHub := os.Stat(filepath.Join(s.State, configFile)); {
		case notHub == nil:
			return nil, fmt.Errorf("%s. This host is a hub already, and a new fleet would cut off all of its hosts; to start one anyway, move %s away", restoreFirst, s.State)
		case s.Key != nil:
			return nil, errors.New(restoreFirst + ". --key is for a fleet that exists")
		case s.Member != nil:
			return nil, errors.New(restoreFirst + ". This host is in a fleet already; to start another, run `uwpolicy leave`")
		}
		db, err = store.OpenPostgres(ctx, s.DatabaseURL)
	}
	if err != nil {
		return nil, unusable(err)
	}
	return db, nil
}

// checkListen spares the port that this hub already has.
func checkListen(address, before string) error {
	_, port, err := net.SplitHostPort(address)
	if _, portBefore, _ := net.SplitHostPort(before); err == nil && port == portBefore {
		return nil
	}
	probe, err := net.Listen("tcp", address)
	if err != nil {
		return fmt.Errorf("the hub can't listen: %w; give --name or --listen another port", err)
	}
	return probe.Close()
}

// checkMove keeps the only hub where its hosts dial, since only a hub can tell them of a new address.
func checkMove(ctx context.Context, db *store.Postgres, from, to config) error {
	if to.Address == from.Address || to.listensWhere(from) {
		return nil
	}
	hubs, err := db.Hubs(ctx)
	if err != nil || !slices.Equal(hubs, []string{from.Address}) {
		return err
	}
	hosts, err := db.CountHosts(ctx)
	if err != nil || hosts == 0 {
		return err
	}
	return fmt.Errorf("moving the only hub from %s to %s would cut off every host (%d); "+
		"first set up a further hub to tell them of the move, or run `uwpolicy leave` on each", from.Address, to.Address, hosts)
}

// openAuthority makes the key and the authority if the database has no fleet yet.
func (s Setup) openAuthority(ctx context.Context, db *store.Postgres) (*authority, error) {
	path := filepath.Join(s.State, KeyFile)
	present, err := os.ReadFile(path) //nolint:gosec // our own state
	if err == nil && s.Key != nil && !bytes.Equal(bytes.TrimSpace(present), bytes.TrimSpace(s.Key)) {
		return s.takeNewKey(ctx, db)
	}
	isNew := errors.Is(err, fs.ErrNotExist)
	if isNew {
		err = s.writeKey(path)
	}
	var key *vault.Vault
	if err == nil {
		key, err = vault.Open(path)
	}
	if err != nil && isNew {
		_ = os.Remove(path)
	}
	if err == nil {
		err = foundAuthority(ctx, db, key)
	}
	if err != nil {
		return nil, err
	}
	authority, err := loadAuthority(ctx, db, key)
	if isNew && errors.Is(err, errOtherKey) {
		_ = os.Remove(path)
	}
	return authority, err
}

// takeNewKey is for a hub whose key was replaced on another. It keeps the present key unless the new one opens the database.
func (s Setup) takeNewKey(ctx context.Context, db *store.Postgres) (*authority, error) {
	path := filepath.Join(s.State, newKeyFile)
	defer func() { _ = os.Remove(path) }()
	if err := s.writeKey(path); err != nil {
		return nil, err
	}
	key, err := vault.Open(path)
	if err != nil {
		return nil, err
	}
	authority, err := loadAuthority(ctx, db, key)
	if err == nil {
		err = keepOldKey(s.State)
	}
	if err != nil {
		return nil, err
	}
	return authority, os.Rename(path, filepath.Join(s.State, KeyFile))
}

func (s Setup) writeKey(path string) error {
	if err := os.MkdirAll(s.State, 0o700); err != nil {
		return err
	}
	if s.Key != nil {
		return atomicfile.Write(path, s.Key, 0o600)
	}
	_, err := vault.Create(path)
	return err
}

// promote makes a member that becomes a hub an administrator's host.
func (s Setup) promote(ctx context.Context, tx store.Queries, a *authority) error {
	if s.Member == nil || !bytes.Equal(s.Member.Authority, a.Certificate) {
		return nil
	}
	pair, err := s.Member.Pair()
	if err != nil {
		return err
	}
	host, err := tx.LockHost(ctx, pair.Leaf.Subject.CommonName)
	if host == nil || host.Administrator {
		return err
	}
	host.Administrator = true
	return tx.PutStanding(ctx, host)
}

const proofLabel = "hub-proof"

// Proof shows a hub that the bearer of the invitation is on a hub's host. It is nil on any other.
func Proof(state string, secret []byte) []byte {
	key, err := vault.Open(filepath.Join(state, KeyFile))
	if err != nil {
		return nil
	}
	return key.Seal(proofLabel, secret)
}
