// Package doctor finds what silently defeats enforcement on this host. It
// changes nothing, and works while the daemon is dead.
package doctor

import (
	"context"
	"fmt"

	"google.golang.org/grpc"

	"uwpolicy/enforce"
)

// A Finding is one thing that is wrong, and how to mend it.
type Finding struct {
	Check   string `json:"check"` // pam, sshd, daemon, fleet, policy, permissions or administrators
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
	policy *enforce.Policy // the one in force or else the file's; nil if neither loads
}

// Examine runs every check. The caller must be root.
func Examine(ctx context.Context, daemon grpc.ClientConnInterface) Report {
	e := &exam{Report: Report{Findings: []Finding{}, Notes: []string{}}}
	e.check = "daemon"
	health := e.daemon(ctx, daemon)
	if e.check = "fleet"; health != nil {
		e.fleet(ctx, daemon)
	}
	e.check = "policy"
	e.policyFile(health)
	e.check = "pam"
	e.pam(ctx)
	e.check = "sshd"
	e.sshd(ctx)
	e.check = "permissions"
	e.permissions("")
	e.check = "administrators"
	e.administrators(ctx)
	e.Sound = len(e.Findings) == 0
	return e.Report
}

func (e *exam) find(fix, problem string, args ...any) {
	e.Findings = append(e.Findings, Finding{e.check, fmt.Sprintf(problem, args...), fix})
}

func (e *exam) note(text string, args ...any) {
	e.Notes = append(e.Notes, fmt.Sprintf(text, args...))
}
