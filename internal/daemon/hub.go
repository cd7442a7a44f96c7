package daemon

import (
	"context"
	"log/slog"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/fleet/hub"
)

// RunHub serves a fleet until the context ends.
func RunHub(ctx context.Context) error {
	h, err := hub.Open(ctx, hub.Files{State: paths.HubState, Policy: paths.Policy, SiteStandards: paths.SiteStandards})
	if err != nil {
		return err
	}
	listener, err := h.Listen(ctx)
	if err != nil {
		return err
	}
	slog.Info("the hub is serving", "address", listener.Addr())
	_, _ = systemd.SdNotify(false, systemd.SdNotifyReady)
	return h.Serve(ctx, listener)
}
