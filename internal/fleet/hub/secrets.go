package hub

import (
	"context"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"uwpolicy/internal/base/atomicfile"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	"uwpolicy/internal/state/vault"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// While the hub key is replaced, the new one waits under another name. The old
// one is kept, as it opens the database's backups.
const (
	newKeyFile = KeyFile + ".new"
	OldKeyFile = KeyFile + ".old"
)

// ReplaceOperator ends every operator's certificate.
func (h *Hub) ReplaceOperator(ctx context.Context, _ *pb.ReplaceOperatorRequest) (*pb.ReplaceOperatorResponse, error) {
	event, err := h.commandEvent(ctx, store.EventOperatorReplaced)
	if err != nil {
		return nil, err
	}
	return &pb.ReplaceOperatorResponse{}, h.publishing(ctx, h.db.Transact(ctx, func(tx store.Queries) error {
		return errors.Join(tx.AddEvent(ctx, &event), tx.PutSecrets(ctx, "", hex.EncodeToString(random(idBytes))))
	}))
}

// ReplaceKey seals all that the database keeps secret under a new key.
func (h *Hub) ReplaceKey(ctx context.Context, _ *pb.ReplaceKeyRequest) (*pb.ReplaceKeyResponse, error) {
	if callerID(ctx) != operatorID {
		return nil, status.Error(codes.PermissionDenied, "run this on a hub's host, which is where the new key is written")
	}
	event, err := h.commandEvent(ctx, store.EventHubKeyReplaced)
	if err != nil {
		return nil, err
	}
	h.replacing.Lock()
	defer h.replacing.Unlock()
	// An earlier try may have been committed after its connection was lost.
	if _, err := h.openKey(ctx); err != nil {
		return nil, err
	}
	next, err := vault.Create(filepath.Join(h.files.State, newKeyFile))
	if err != nil {
		return nil, status.Errorf(codes.Internal, "the new key can't be written: %v", err)
	}
	ctx = context.WithoutCancel(ctx)
	err = h.db.Transact(ctx, func(tx store.Queries) error {
		if err := errors.Join(tx.HoldHosts(ctx), reseal(ctx, tx, h.key.Load(), next)); err != nil {
			return err
		}
		return errors.Join(tx.AddEvent(ctx, &event), tx.PutSecrets(ctx, next.ID(), hex.EncodeToString(random(idBytes))))
	})
	_, openErr := h.openKey(ctx)
	others := slices.DeleteFunc(slices.Clone(h.feed.current.Load().hubs), func(address string) bool { return address == h.config.Address })
	return &pb.ReplaceKeyResponse{OtherHubs: others}, h.publishing(ctx, errors.Join(err, openErr))
}

// openKey takes up the key that opens the database, and so finishes a replacement that was cut short.
func (h *Hub) openKey(ctx context.Context) (*authority, error) {
	path, newPath := filepath.Join(h.files.State, KeyFile), filepath.Join(h.files.State, newKeyFile)
	if next, err := vault.Open(newPath); err == nil {
		if _, err := loadAuthority(ctx, h.db, next); err == nil {
			if err := errors.Join(keepOldKey(h.files.State), os.Rename(newPath, path)); err != nil {
				return nil, err
			}
		}
	}
	key, err := vault.Open(path)
	if err != nil {
		return nil, fmt.Errorf("the hub key can't be used: %w", err)
	}
	h.key.Store(key)
	return loadAuthority(ctx, h.db, key)
}

func keepOldKey(state string) error {
	old, err := os.ReadFile(filepath.Join(state, KeyFile)) //nolint:gosec // our own state
	if err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(state, OldKeyFile), old, 0o600)
}

func reseal(ctx context.Context, tx store.Queries, from, to *vault.Vault) error {
	move := func(label string, sealed []byte) ([]byte, error) {
		secret, err := from.Unseal(label, sealed)
		return to.Seal(label, secret), err
	}
	stored, err := tx.Setting(ctx, store.AuthoritySetting)
	sealed, _ := base64.StdEncoding.DecodeString(stored) // then it doesn't open
	if err == nil {
		sealed, err = move(store.AuthoritySetting, sealed)
	}
	if err != nil {
		return err
	}
	if err := tx.PutSetting(ctx, store.AuthoritySetting, base64.StdEncoding.EncodeToString(sealed)); err != nil {
		return err
	}
	err = rewriteEach(ctx, tx, tx.HistoriesAfter, func(row store.Shared, c *store.Changes) (err error) {
		c.Histories[row.Account], err = move(historyLabel+row.Account, row.State)
		return err
	})
	if err != nil {
		return err
	}
	return rewriteEach(ctx, tx, tx.SharedAfter, func(row store.Shared, c *store.Changes) error {
		state, err := link.Decode(row.Account, row.State)
		if err != nil || state.GetSealedFactor() == nil {
			return err
		}
		if state.SealedFactor, err = move(factorLabel+row.Account, state.GetSealedFactor()); err == nil {
			row.State, err = proto.Marshal(state)
		}
		c.States = append(c.States, row)
		return err
	})
}

func rewriteEach(ctx context.Context, tx store.Queries, read func(context.Context, string, int) ([]store.Shared, error),
	rewrite func(store.Shared, *store.Changes) error,
) error {
	for after := ""; ; {
		rows, err := read(ctx, after, page)
		changes := &store.Changes{Histories: map[string][]byte{}}
		for i := 0; err == nil && i < len(rows); i++ {
			after, err = rows[i].Account, rewrite(rows[i], changes)
		}
		if err != nil || len(rows) == 0 {
			return err
		}
		if _, err := tx.Save(ctx, changes); err != nil {
			return err
		}
	}
}
