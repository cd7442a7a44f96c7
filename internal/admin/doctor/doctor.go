// Package doctor finds what silently defeats enforcement on this host. It
// changes nothing, and works while the daemon is dead.
package doctor

import (
	"context"
	"fmt"

	"google.golang.org/grpc"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/survey"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A Finding is one thing that is wrong, and how to mend it.
type Finding struct {
	Check   string `json:"check"` // pam, sshd, daemon, fleet, policy, accounts, permissions or administrators
	Problem string `json:"problem"`
	Fix     string `json:"fix"`
}

// A Report is sound if it has no findings. Notes are worth knowing, and no fault.
type Report struct {
	Sound    bool      `json:"sound"`
	Findings []Finding `json:"findings"`
	Notes    []string  `json:"notes"`
}

// An exam is a report in the making.
type exam struct {
	Report
	check  string
	host   *survey.Host
	files  *accounts.Files          // nil if they can't be read
	conn   grpc.ClientConnInterface // nil if the daemon gives no answer
	policy *enforce.Policy          // the one in force or else the file's; nil if neither loads
	// statuses are those of the accounts that are privileged, or may use sudo.
	statuses map[string]*pb.Status
}

// Examine runs every check. The caller must be root.
func Examine(ctx context.Context, daemon grpc.ClientConnInterface) Report {
	e := &exam{Report: Report{Findings: []Finding{}, Notes: []string{}}, host: survey.Take(ctx, "/etc"), statuses: map[string]*pb.Status{}}
	e.check = "daemon"
	health := e.daemon(ctx, daemon)
	e.worker(ctx)
	if e.check = "fleet"; health != nil {
		e.conn = daemon
		e.fleet(ctx, daemon)
	}
	e.check = "policy"
	e.policyFile(health)
	e.check = "accounts"
	e.accounts(ctx)
	e.check = "pam"
	e.pam(ctx)
	e.check = "sshd"
	e.sshd(ctx)
	e.check = "permissions"
	e.permissions("")
	e.check = "administrators"
	e.administrators(ctx)
	e.Notes = append(e.Notes, e.host.Unread()...)
	e.Sound = len(e.Findings) == 0
	return e.Report
}

func (e *exam) find(fix, problem string, args ...any) {
	e.Findings = append(e.Findings, Finding{e.check, fmt.Sprintf(problem, args...), fix})
}

func (e *exam) note(text string, args ...any) {
	e.Notes = append(e.Notes, fmt.Sprintf(text, args...))
}
