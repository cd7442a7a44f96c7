package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"uwpolicy/internal/admin/report"
	"uwpolicy/internal/fleet/link"
	pb "uwpolicy/proto/uwpolicy/v1"
)

type fleetHost struct {
	ID            string     `json:"id"`
	Name          string     `json:"name"`
	Administrator bool       `json:"administrator"`
	Joined        *time.Time `json:"joined"`
	LastSeen      *time.Time `json:"last_seen"`
	Revoked       *time.Time `json:"revoked"`

	// These are empty for a host that doesn't report.
	Version         string     `json:"version"`
	Mode            string     `json:"mode"`
	Standards       []string   `json:"standards"`
	PolicyDigest    string     `json:"policy_digest"`
	BlocklistDigest string     `json:"blocklist_digest"`
	PAM             string     `json:"pam"`
	Queued          uint32     `json:"queued"`
	LastCommand     *time.Time `json:"last_command"`
	Faults          []string   `json:"faults"`

	Drift []string `json:"drift"`
}

func fleetHostOf(h *pb.FleetHost) fleetHost {
	r := h.GetReport()
	host := fleetHost{
		ID: h.GetId(), Name: h.GetName(), Administrator: h.GetAdministrator(), Drift: append([]string{}, h.GetDrift()...),
		Joined: report.LocalTime(h.GetJoined()), LastSeen: report.LocalTime(h.GetLastSeen()), Revoked: report.LocalTime(h.GetRevoked()),
		Version: r.GetVersion(), Standards: append([]string{}, r.GetStandards()...), PolicyDigest: r.GetPolicyDigest(), BlocklistDigest: r.GetBlocklistDigest(),
		Queued: r.GetQueued(), LastCommand: report.LocalTime(r.GetLastOrder()), Faults: append([]string{}, r.GetFaults()...),
	}
	if r != nil {
		host.Mode, host.PAM = "enforce", link.PAMUse(r)
	}
	if r.GetAuditMode() {
		host.Mode = "audit"
	}
	return host
}

func hostsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "hosts", Short: "List the fleet's hosts, and how each differs from the rest", Args: cobra.NoArgs,
		Long: `List the fleet's hosts as each last reported itself. DRIFT names what differs from
the hub's version and policy, or from the blocklists that most hosts have.`,
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = withHubService(func(ctx context.Context, cmd *cobra.Command, hub pb.HubServiceClient, _ []string) error {
		stream, err := hub.ListHosts(ctx, &pb.ListHostsRequest{})
		if err != nil {
			return err
		}
		hosts := []fleetHost{}
		err = eachMessage(stream, func(page *pb.ListHostsResponse) error {
			for _, h := range page.GetHosts() {
				hosts = append(hosts, fleetHostOf(h))
			}
			return nil
		})
		if err != nil {
			return err
		}
		slices.SortStableFunc(hosts, func(a, b fleetHost) int { return strings.Compare(a.Name, b.Name) })
		if figures, _ := hub.GetFigures(ctx, &pb.GetFiguresRequest{}); figures.GetRolledBack() != nil { // an older hub has none
			cmd.PrintErrf("Note: the hub's database was last found to be rolled back on %s.\n", report.Minute(report.LocalTime(figures.GetRolledBack())))
		}
		return printResult(cmd, *asJSON, hosts, hostsTable(hosts))
	})
	return cmd
}

func hostsTable(hosts []fleetHost) string {
	if len(hosts) == 0 {
		return "No host has joined.\n"
	}
	rows := [][]string{{"NAME", "ID", "ROLE", "JOINED", "LAST SEEN", "VERSION", "MODE", "POLICY", "BLOCKLISTS", "PAM", "QUEUED", "LAST COMMAND", "DRIFT"}}
	for _, h := range hosts {
		role, queued, lastCommand := roleName(h.Administrator), "", ""
		if h.Revoked != nil {
			role = "revoked"
		}
		if h.Version != "" {
			queued = fmt.Sprint(h.Queued)
		}
		if h.LastCommand != nil {
			lastCommand = report.Minute(h.LastCommand)
		}
		row := []string{h.Name, h.ID, role, report.Minute(h.Joined), report.Minute(h.LastSeen)}
		for _, cell := range []string{h.Version, h.Mode, h.PolicyDigest, h.BlocklistDigest, h.PAM, queued, lastCommand, strings.Join(h.Drift, ",")} {
			row = append(row, cmp.Or(cell, "-"))
		}
		rows = append(rows, row)
	}
	return alignRows(rows)
}
