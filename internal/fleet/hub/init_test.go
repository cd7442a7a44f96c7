package hub_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"uwpolicy/internal/fleet/hub"
	. "uwpolicy/test/testfleet" //nolint:staticcheck // a test's own vocabulary
)

func TestTheOnlyHubStaysWhereItsHostsDial(t *testing.T) {
	h := startHub(t, "", nil)
	// Nothing is started, so Init only tries each address.
	move := func(name, listen string) error {
		_, err := hub.Init(t.Context(), hub.Setup{State: h.Folder, DatabaseURL: h.DatabaseURL, Name: name, Listen: listen, Start: func() error { return nil }})
		return err
	}
	settings := func() string { return string(Must(os.ReadFile(filepath.Join(h.Folder, "hub.json")))) }
	if err := move("127.0.0.2", "127.0.0.2:0"); err != nil {
		t.Error("with no hosts:", err)
	}
	h.Enrol("web", false)
	before := settings()
	if err := move("127.0.0.1:9500", "127.0.0.1:0"); err == nil || !strings.Contains(err.Error(), "would cut off every host") || settings() != before {
		t.Error("with a host:", err)
	}
	if err := move("hub.example.edu", "127.0.0.2:0"); err != nil {
		t.Error("to a new name for the same socket:", err)
	}
	startHub(t, "", h)
	if err := move("127.0.0.1:9500", "127.0.0.1:0"); err != nil {
		t.Error("with a further hub:", err)
	}
}
