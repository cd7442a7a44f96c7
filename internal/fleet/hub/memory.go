package hub

import (
	"encoding/json"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"google.golang.org/protobuf/proto"

	"uwpolicy/internal/base/atomicfile"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	memoryFile    = "memory.json"
	memoryVersion = 1
)

// A memory is what a hub keeps of its view, for a database that is restored
// while the hub is stopped. No host would say that it was revoked.
type memory struct {
	Version  int           `json:"version"`
	Witness  int64         `json:"witness"`
	Operator string        `json:"operator"`
	Revoked  []revokedHost `json:"revoked"`
	Orders   [][]byte      `json:"orders"`
}

type revokedHost struct {
	ID   string    `json:"id"`
	Name string    `json:"name"`
	At   time.Time `json:"at"`
}

// recall gives an empty view if there is no memory that can be read.
func recall(state string) *view {
	var m memory
	content, err := os.ReadFile(filepath.Join(state, memoryFile)) //nolint:gosec // our own state
	if err != nil || json.Unmarshal(content, &m) != nil || m.Version != memoryVersion {
		m = memory{}
	}
	v := &view{Feed: store.Feed{Version: m.Witness, Operator: m.Operator}, standing: map[string]*store.Host{}, down: true}
	for _, host := range m.Revoked {
		v.standing[host.ID] = &store.Host{ID: host.ID, Name: host.Name, Joined: host.At, Revoked: host.At}
	}
	for _, encoded := range m.Orders {
		if notice := (&pb.SharedAccount{}); proto.Unmarshal(encoded, notice) == nil {
			v.orders = append(v.orders, notice)
		}
	}
	return v
}

func (h *Hub) remember() {
	h.feed.refreshing.Lock()
	defer h.feed.refreshing.Unlock()
	v := h.feed.current.Load()
	if v.Version == h.feed.remembered {
		return
	}
	m := memory{Version: memoryVersion, Witness: v.Version, Operator: v.Operator}
	for _, host := range v.standing {
		if !host.Revoked.IsZero() {
			m.Revoked = append(m.Revoked, revokedHost{host.ID, host.Name, host.Revoked})
		}
	}
	for _, notice := range v.orders {
		encoded, _ := proto.Marshal(notice) // it was read from such bytes
		m.Orders = append(m.Orders, encoded)
	}
	content, err := json.Marshal(m)
	if err == nil {
		err = atomicfile.Write(filepath.Join(h.files.State, memoryFile), content, 0o600)
	}
	if h.feed.remembered = v.Version; err != nil {
		slog.Error("revocations would not outlive a restore of the database", "error", err)
	}
}
