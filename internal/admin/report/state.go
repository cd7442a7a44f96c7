package report

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"uwpolicy/enforce"
)

// A State is what the evidence shows of a clause.
type State string

// The states.
const (
	Met         State = "met"
	FallsShort  State = "falls_short"
	NotInForce  State = "not_in_force"
	Unverified  State = "unverified"
	BindsNobody State = "binds_nobody"
	Outside     State = "outside"
)

var states = []State{Met, FallsShort, NotInForce, Unverified, BindsNobody, Outside}

// InWords spells the state for people.
func (s State) InWords() string {
	if s == Outside {
		return "outside the host"
	}
	return strings.ReplaceAll(string(s), "_", " ")
}

// conclude gives a clause its state and its line of evidence, once every account is in.
func (r *Report) conclude(c *Clause) {
	if c.Kind == enforce.ClauseOutside {
		c.State, c.Evidence = Outside, "The host can't check this."
		return
	}
	if len(c.Rules) == 0 {
		c.State, c.Evidence = Unverified, "No rule checks this."
		return
	}
	services, gap := r.servicesBehind(c)
	off, doubt := r.whyOff(c), r.doubt(c)
	// The console is the way back in, so this holds whatever root's password is.
	sparesRoot := slices.Contains(c.Rules, enforce.RuleLockRoot)
	switch {
	case off != "", gap:
		c.State = NotInForce
	case len(c.FallingShort) > 0, sparesRoot:
		c.State = FallsShort
	case doubt != "", len(c.NotChecked) > 0:
		c.State = Unverified
	case c.Bound == 0:
		c.State = BindsNobody
	default:
		c.State = Met
	}
	parts := slices.Concat([]string{c.accountsInWords(), off}, services, []string{doubt, r.gapInMFA(c), textIf(sparesRoot, "root is never locked out at the console")})
	c.Evidence = capitalise(strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), "; ")) + "."
}

func (c *Clause) accountsInWords() string {
	text := "no account bound"
	if c.Bound > 0 {
		text = fmt.Sprintf("%s bound, %d judged", counted(c.Bound, "account"), c.Bound-len(c.NotChecked))
	}
	return text + textIf(c.excused > 0, fmt.Sprintf(", %d excepted", c.excused))
}

// whyOff says what keeps the whole host from enforcing the clause, or is empty.
func (r *Report) whyOff(c *Clause) string {
	switch {
	case r.lacksModule():
		return "PAM does not use the module"
	case r.Mode == "audit":
		return "audited only"
	case c.source != "" && r.Preview && !slices.Contains(r.inForce, c.source):
		return "the policy does not name this standard"
	case r.MFA == enforce.MFAReport && slices.Contains(c.Rules, enforce.RuleRequireMFA):
		return `reported only, since mfa is "report"`
	default:
		return textIf(c.unenforced, "some hosts don't enforce it")
	}
}

// doubt says what, other than an account, the host can't vouch for.
func (r *Report) doubt(c *Clause) string {
	brokenList := slices.ContainsFunc(r.Blocklists, func(b Blocklist) bool { return b.Fault != "" })
	switch {
	case r.hasUnsoundHosts():
		return "not every host can vouch for it"
	case len(r.evidence.GetStacks()) == 0:
		return "the PAM stacks were not seen"
	case len(r.evidence.GetUnread()) > 0 && r.dependsOnHostFacts(c):
		return "some of the host's settings could not be read"
	case brokenList && slices.Contains(c.Rules, enforce.RuleBlocklist):
		return "a blocklist can't be read"
	case r.lacksDictionary && slices.Contains(c.Rules, enforce.RuleCracklibDictionary):
		return "its dictionary can't be read"
	case r.policy.Site.Notice == "" && slices.Contains(c.Rules, enforce.RuleShowNotice):
		return "the policy sets no notice"
	default:
		return ""
	}
}

// dependsOnHostFacts reports whether the clause treats administrators, or accounts with MFA, apart.
func (r *Report) dependsOnHostFacts(c *Clause) bool {
	plain := r.newProfile(enforce.Account{}).bonds[c]
	return slices.Contains(c.Rules, enforce.RuleRequireMFA) || slices.ContainsFunc([]enforce.Account{{Administrator: true}, {MFA: true}},
		func(subject enforce.Account) bool { return !reflect.DeepEqual(plain, r.newProfile(subject).bonds[c]) })
}

func (r *Report) gapInMFA(c *Clause) string {
	names := slices.Concat(r.WithoutModule, r.WithoutCode)
	return textIf(len(names) > 0 && slices.Contains(c.Rules, enforce.RuleRequireMFA), "no code is asked for by "+SomeNames(names))
}
