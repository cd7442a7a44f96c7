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
	"uwpolicy/internal/host/shadowreader"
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
	// CutShort has reported any error.
	if stale, _ := migrate.StaleTools(); len(stale) > 0 {
		e.find("uwpolicy migrate --apply", "%s still acts on the stock modules' state, which is no longer used", strings.Join(stale, " and "))
	}
	for _, server := range shadowreader.Find(ctx) {
		e.find(server.Fix, "%s checks passwords against /etc/shadow by itself, so it admits locked accounts and asks for no code", server.Program)
	}
	config := e.host.Wiring().Config
	if config == nil {
		e.find("make "+pamstack.Dir+" and its files readable", "the PAM stacks can't be read")
		return
	}
	e.stacks(config)
	for _, skip := range config.Skipped() {
		if slices.Contains(e.host.Wiring().LeftOut, skip.Service) {
			e.note("%s is marked to go without %s at %s, so no lock, expiry or second factor applies to it", skip.Service, pamstack.Ours, skip.Place)
		}
	}
	if e.files != nil {
		e.emptyPasswords(ctx, config, e.files)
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
		mend := fix
		if kind.Problem == pamstack.Unreadable || kind.Problem == pamstack.Dangling {
			mend = "edit " + kind.Path
		}
		e.find(mend, "in the %s stack of %s (%s), %s", kind.Type, strings.Join(services[kind], ", "), kind.Path, kind.Problem)
	}
	for _, line := range stock {
		if e.policy != nil && e.policy.Audit() {
			e.note(`%s at %s protects the host while mode is "audit"; to take over, set mode = "enforce" and run uwpolicy migrate --apply`, line.Name(), line.Place())
		} else {
			e.find(fix, "%s at %s %s", line.Name(), line.Place(), stockHarm[line.Name()])
		}
	}
}

var stockHarm = map[string]string{
	pamstack.Faillock:  "counts failures a second time, and `uwpolicy unlock` does not lift its locks",
	pamstack.Pwquality: "judges passwords a second time, by rules that are not in the policy",
	pamstack.Passwdqc:  "judges passwords a second time, and makes passwd ask again",
	pamstack.Pwhistory: "keeps a second history, by rules that are not in the policy",
	pamstack.Unix:      "has remember=, and so keeps a second history with weak hashes",
}

// mainServices need the module even where no known module holds the passwords,
// which is how Inspect tells the stacks that matter.
func (e *exam) mainServices(config *pamstack.Config, faults []pamstack.Fault) {
	for _, main := range config.BareMainStacks() {
		marked := slices.ContainsFunc(config.Skipped(), func(s pamstack.Skip) bool { return s.Service == main.Service })
		reported := slices.ContainsFunc(faults, func(f pamstack.Fault) bool { return f.Service == main.Service && f.Type == main.Type })
		if !marked && !reported {
			e.find(fmt.Sprintf("include the shared %s stack in %s/%s again, or %s", main.Type, pamstack.Dir, main.Service, manual),
				"in the %s stack of %s, %s", main.Type, main.Service, main.Problem)
		}
	}
}
