package doctor

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/admin/migrate"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/pamstack"
)

const (
	reinstall = "reinstall the uwpolicy package"
	manual    = "see pam_uwpolicy(8) for its lines"
)

func (e *exam) pam(ctx context.Context) {
	if !pamstack.Installed(pamstack.Ours) {
		e.find(reinstall, "%s is not installed, so every stack that names it fails", pamstack.Ours)
	}
	if backup, err := migrate.CutShort(); err != nil {
		e.find("move the damaged folder aside", "%v", err)
	} else if backup != "" {
		e.find("let it finish or, if it was killed, run `uwpolicy migrate --undo`", "the migration in %s has not ended", backup)
	}
	config, err := pamstack.Load()
	if err != nil {
		e.find("make "+pamstack.Dir+" readable", "%v", err)
		return
	}
	e.stacks(config)
	// The check of administrators reports files that can't be read.
	if files, err := accounts.NewHost("/etc").Files(); err == nil {
		e.emptyPasswords(ctx, config, files)
	}
}

// emptyPasswords finds the accounts that pam_unix lets in without asking.
func (e *exam) emptyPasswords(ctx context.Context, config *pamstack.Config, files *accounts.Files) {
	lines := config.InUse()
	at := slices.IndexFunc(lines, func(l *pamstack.Line) bool {
		return l.Type == pamstack.Auth && l.Name() == pamstack.Unix && (l.Has("nullok") || l.Has("nullok_secure"))
	})
	if at < 0 {
		return
	}
	for _, name := range files.Names() {
		entry, found := files.Shadow(name)
		if !found || entry.Hash != "" || (enforce.Deadline{Due: entry.AccountEnds()}).Passed(time.Now()) {
			continue
		}
		if id, err := files.Lookup(ctx, name); err == nil && id.HasShell() {
			e.find("passwd --lock "+shellWord(name),
				"%s has an empty password, and nullok at %s lets anyone in as that account", name, lines[at].Place())
		}
	}
}

func (e *exam) stacks(config *pamstack.Config) {
	faults := config.Inspect()
	stock := slices.DeleteFunc(config.InUse(), func(l *pamstack.Line) bool { return !l.IsStock() && !l.Remembers() })
	e.mainServices(config, faults)
	if len(faults)+len(stock) == 0 {
		return
	}
	fix := "see the plan with `uwpolicy migrate`, then run `uwpolicy migrate --apply`"
	if _, err := config.Rewire(); err != nil {
		fix = fmt.Sprintf("edit the stack by hand (%s), since `uwpolicy migrate` %v", manual, err)
	}
	stockFix := fix
	if e.policy != nil && e.policy.Audit() {
		stockFix = `keep the stock modules while mode is "audit"; to take over, set mode = "enforce", ` + fix
	}
	// One shared file spoils many services: say so once.
	services := map[pamstack.Fault][]string{}
	var kinds []pamstack.Fault
	for _, fault := range faults {
		kind := pamstack.Fault{Type: fault.Type, Problem: fault.Problem, Path: fault.Path}
		if services[kind] == nil {
			kinds = append(kinds, kind)
		}
		services[kind] = append(services[kind], fault.Service)
	}
	for _, kind := range kinds {
		e.find(fix, "in the %s stack of %s (%s), %s", kind.Type, strings.Join(services[kind], ", "), kind.Path, kind.Problem)
	}
	for _, line := range stock {
		e.find(stockFix, "%s at %s %s", line.Name(), line.Place(), stockHarm[line.Name()])
	}
}

var stockHarm = map[string]string{
	pamstack.Faillock:  "counts failures a second time, and `uwpolicy unlock` does not lift its locks",
	pamstack.Pwquality: "judges passwords a second time, by rules that are not in the policy",
	pamstack.Pwhistory: "keeps a second history, by rules that are not in the policy",
	pamstack.Unix:      "has remember=, and so keeps a second history with weak hashes",
}

// secondFactors can be all that sshd asks of PAM, after a key.
var secondFactors = []string{"pam_google_authenticator.so", "pam_duo.so", "pam_oath.so", "pam_u2f.so", "pam_yubico.so"}

// mainServices need the module even where no known module holds the passwords,
// which is how Inspect tells the stacks that matter.
func (e *exam) mainServices(config *pamstack.Config, faults []pamstack.Fault) {
	for _, main := range []pamstack.Fault{
		{Service: "sshd", Type: pamstack.Auth}, {Service: "sshd", Type: pamstack.Account},
		{Service: "login", Type: pamstack.Auth}, {Service: "login", Type: pamstack.Account},
		{Service: "passwd", Type: pamstack.Password},
	} {
		lines := config.Calls(main.Service, main.Type)
		settled := slices.ContainsFunc(lines, func(l *pamstack.Line) bool { return l.IsOurs() || slices.Contains(secondFactors, l.Name()) })
		shut := !slices.ContainsFunc(lines, func(l *pamstack.Line) bool { return l.Name() != "pam_deny.so" })
		reported := slices.ContainsFunc(faults, func(f pamstack.Fault) bool { return f.Service == main.Service && f.Type == main.Type })
		if slices.Contains(config.Services(), main.Service) && !settled && !shut && !reported {
			e.find(fmt.Sprintf("include the shared %s stack in %s/%s again, or %s", main.Type, pamstack.Dir, main.Service, manual),
				"in the %s stack of %s, %s", main.Type, main.Service, pamstack.Missing)
		}
	}
}
