// Package migrate takes a host over from pam_pwquality, pam_passwdqc,
// pam_pwhistory and pam_faillock, and hands it back.
package migrate

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rogpeppe/go-internal/diff"

	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/host/pamstack"
	"uwpolicy/internal/host/stock"
	"uwpolicy/internal/state/policyfile"
)

// AuditAdvice says why the stock modules stay, and what to do about it.
const AuditAdvice = `mode is "audit", which only records, so without the stock modules their locks would open and any password would do; ` +
	`set mode = "enforce" in ` + paths.Policy + ", then run `uwpolicy migrate --apply`"

// A Plan is what a migration would do. Making one changes nothing.
type Plan struct {
	Pending bool `json:"pending"` // there is something to do

	Audit bool `json:"audit_mode"`
	// StockStays means that audit mode keeps the stock modules in the stack:
	// without them nothing would protect the host.
	StockStays bool `json:"stock_stays"`

	Kept    []Rule       `json:"kept"`    // stricter than the policy, so written to it
	Covered []Rule       `json:"covered"` // the policy asks as much already
	Lost    []stock.Loss `json:"not_expressed"`

	Import Import `json:"import"`

	Stack    string   `json:"stack"`    // pam-auth-update, authselect, hand-edited or unmanaged
	Removed  []Call   `json:"removed"`  // the stock lines
	Handover string   `json:"handover"` // what the stack's tool is asked to do
	Edits    []Edit   `json:"edits"`    // the files that are edited directly
	Notes    []string `json:"notes"`

	Redirected []string `json:"redirected"` // the stock commands that will act on our state

	first    bool              // no earlier migration has taken over
	policy   policyfile.Source // with the kept rules
	settings *stock.Settings
	tool     tool
	rewired  *pamstack.Config
}

// Import counts the state that is taken over.
type Import struct {
	Passwords int      `json:"old_passwords"`
	Accounts  int      `json:"accounts"`
	Failures  int      `json:"failures"`
	Locked    []string `json:"locked"`
}

// A Call is a module's line in the stack.
type Call struct {
	Module string `json:"module"`
	Place  string `json:"place"`
}

// An Edit is a change to one file.
type Edit struct {
	Path string `json:"path"`
	Diff string `json:"diff"`
}

// NewPlan reads the host.
func NewPlan(ctx context.Context) (*Plan, error) {
	config, err := pamstack.Load()
	if err != nil {
		return nil, err
	}
	earlier, err := standingBackups()
	if err != nil {
		return nil, err
	}
	if len(earlier) > 0 && earlier[0].State == started {
		return nil, fmt.Errorf("the migration in %s was cut short; run `uwpolicy migrate --undo` first", earlier[0].dir)
	}
	p := &Plan{
		Kept: []Rule{}, Covered: []Rule{}, Lost: []stock.Loss{}, Import: Import{Locked: []string{}},
		Removed: []Call{}, Edits: []Edit{}, Notes: []string{}, Redirected: []string{},
	}
	// After a migration the old files are stale: reading them again would
	// bring back a lock that was lifted, or a rule that was dropped.
	p.first = !tookOver(earlier)
	if p.settings, err = stock.Read("", config.InUse(), p.first); err != nil {
		return nil, err
	}
	if err := p.planPolicy(earlier); err != nil {
		return nil, err
	}
	p.StockStays = p.Audit && slices.ContainsFunc(config.InUse(), func(l *pamstack.Line) bool { return l.IsStock() || l.Remembers() })
	if p.StockStays {
		return p, p.planBesideStock(ctx, config)
	}
	if err := p.planStack(ctx, config); err != nil {
		return nil, err
	}
	if err := p.planImport(); err != nil {
		return nil, err
	}
	p.Redirected = append(p.Redirected, undirectedCommands()...)
	p.Pending = p.changesLogins() || len(p.Redirected) > 0
	return p, nil
}

func (p *Plan) changesLogins() bool {
	return len(p.Kept)+len(p.Edits)+p.Import.Accounts > 0 || p.Handover != ""
}

func (p *Plan) planPolicy(earlier []*backup) (err error) {
	if p.policy, err = policyfile.Read(paths.Policy, paths.SiteStandards); err != nil {
		return err
	}
	policy, err := p.policy.Parse()
	if err != nil {
		return err
	}
	p.Audit = policy.Audit()
	p.Lost = append(p.Lost, p.settings.Losses...)
	p.Notes = append(p.Notes, p.settings.Notes...)
	missed, err := missedWishes(earlier)
	if err != nil {
		return err
	}
	return p.keepStricter(append(missed, wishesOf(p.settings.Wants)...))
}

func (p *Plan) planStack(ctx context.Context, config *pamstack.Config) (err error) {
	if p.rewired, err = config.Rewire(); err != nil {
		return fmt.Errorf("%w; nothing was changed", err)
	}
	if err := p.findTool(ctx, config); err != nil {
		return err
	}
	p.Handover = p.tool.describe()
	for _, line := range config.InUse() {
		if line.IsStock() {
			p.Removed = append(p.Removed, Call{line.Name(), line.Place()})
		}
	}
	p.planEdits()
	for _, line := range config.StockExemptions() {
		p.Notes = append(p.Notes, fmt.Sprintf("%s at %s spares some accounts a stock module, but will not spare them the policy. Use [[exceptions]] for that.",
			line.Name(), line.Place()))
	}
	for _, line := range config.OtherWaysIn() {
		p.Notes = append(p.Notes, fmt.Sprintf("%s at %s takes no password, so a lock on the password may not stop it.", line.Name(), line.Place()))
	}
	return nil
}

func (p *Plan) findTool(ctx context.Context, config *pamstack.Config) (err error) {
	p.tool, err = findTool(ctx, config)
	if p.Stack = p.tool.Name; p.Stack == unmanaged {
		p.Notes = append(p.Notes, "No authselect profile is selected, so the files are edited directly. `authselect select --force` would overwrite them.")
	}
	for _, skip := range config.Skipped() {
		p.Notes = append(p.Notes, fmt.Sprintf("The file of %s is left alone, because of the mark at %s.", skip.Service, skip.Place))
	}
	return err
}

// planBesideStock only adds our lines, and only to files that no tool generates.
// It imports nothing, since the stock modules go on keeping their state.
func (p *Plan) planBesideStock(ctx context.Context, config *pamstack.Config) (err error) {
	if err := p.findTool(ctx, config); err != nil {
		return err
	}
	keeper := p.tool
	p.tool = tool{Name: byHand} // the tool is told nothing
	if p.rewired, err = config.WireBesideStock(); err == nil {
		err = keeper.wouldKeep(p.rewired.Changed())
	}
	if err != nil {
		p.Notes = append(p.Notes, fmt.Sprintf("%s cannot be added beside the stock modules: %v.", pamstack.Ours, err))
		return nil
	}
	p.planEdits()
	p.Pending = len(p.Edits) > 0
	return nil
}

func (p *Plan) planEdits() {
	for _, file := range p.rewired.Changed() {
		if p.Handover == "" || !p.tool.generates(file.Path) {
			p.Edits = append(p.Edits, Edit{file.Path, string(diff.Diff(file.Path, []byte(file.Original()), file.Path, []byte(file.Text())))})
		}
	}
}

// wire makes the plan's kind of change to a stack.
func (p *Plan) wire(config *pamstack.Config) (*pamstack.Config, error) {
	if p.StockStays {
		return config.WireBesideStock()
	}
	return config.Rewire()
}

func (p *Plan) planImport() error {
	state, err := p.settings.State(time.Now())
	if err != nil {
		return err
	}
	p.Import.Accounts = len(state.Accounts)
	for name, account := range state.Accounts {
		p.Import.Passwords += len(account.OldHashes)
		p.Import.Failures += len(account.Failures)
		if account.Locked {
			p.Import.Locked = append(p.Import.Locked, name)
		}
	}
	slices.Sort(p.Import.Locked)
	for _, skipped := range state.Skipped {
		p.Notes = append(p.Notes, skipped+", and is skipped.")
	}
	return nil
}
