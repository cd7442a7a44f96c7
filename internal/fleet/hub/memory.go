package hub

import (
	"encoding/json"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"google.golang.org/protobuf/proto"

	"uwpolicy/internal/base/atomicfile"
	"uwpolicy/internal/fleet/link"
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
	Fleet    string        `json:"fleet"`
	Witness  int64         `json:"witness"`
	Operator string        `json:"operator"`
	Revoked  []revokedHost `json:"revoked"`
	Orders   [][]byte      `json:"orders"`
	// These two carry ranks over a clock that is set back meanwhile.
	Rank    int64 `json:"rank"`
	SetBack int64 `json:"set_back"`
}

type revokedHost struct {
	ID   string    `json:"id"`
	Name string    `json:"name"`
	At   time.Time `json:"at"`
}

func (h *Hub) fleetID() string { return link.FleetID(h.authority.Certificate) }

// recall starts from an empty view if there is no memory of this fleet that can be read.
func (h *Hub) recall() {
	var m memory
	content, err := os.ReadFile(filepath.Join(h.files.State, memoryFile))
	if err != nil || json.Unmarshal(content, &m) != nil || m.Version != memoryVersion || m.Fleet != "" && m.Fleet != h.fleetID() {
		m = memory{}
	}
	v := view{Feed: store.Feed{Version: m.Witness, Operator: m.Operator}, standing: map[string]*store.Host{}, down: true}
	for _, host := range m.Revoked {
		v.standing[host.ID] = &store.Host{ID: host.ID, Name: host.Name, Joined: host.At, Revoked: host.At}
	}
	for _, encoded := range m.Orders {
		if notice := (&pb.SharedAccount{}); proto.Unmarshal(encoded, notice) == nil {
			v.orders = append(v.orders, notice)
		}
	}
	h.feed.publish(v)
	h.clock.reach(m.Rank)
	h.clock.setBack.Store(m.SetBack)
}

// remember writes for the mere passing of time only when the hub stops.
func (h *Hub) remember(stopping bool) {
	h.feed.refreshing.Lock()
	defer h.feed.refreshing.Unlock()
	v := h.feed.current.Load()
	if last := h.feed.remembered; !stopping && last.Witness == v.Version && last.SetBack == h.clock.setBack.Load() {
		return
	}
	m := memory{Version: memoryVersion, Fleet: h.fleetID(), Witness: v.Version, Operator: v.Operator, Rank: h.clock.rank(), SetBack: h.clock.setBack.Load()}
	h.feed.remembered = m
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
	if err != nil {
		slog.Error("revocations would not outlive a restore of the database", "error", err)
	}
}
