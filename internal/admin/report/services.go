package report

import (
	"slices"

	"uwpolicy/enforce"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// The types of PAM stack.
const (
	authStack     = "auth"
	accountStack  = "account"
	passwordStack = "password"
	sessionStack  = "session"
)

// jobs say what the module does in each.
var jobs = map[string]string{authStack: "lockout", accountStack: "deadlines", passwordStack: "password checks", sessionStack: "session limits"}

// stackBehind names the stack in which the module enforces a rule, or is empty if it needs none.
func (r *Report) stackBehind(rule string) string {
	switch rule {
	case enforce.RuleHashMethods:
		return ""
	case enforce.RuleRequireMFA:
		return textIf(r.MFA == enforce.MFATOTP, authStack)
	case enforce.RuleLockAfter, enforce.RuleLockFor, enforce.RuleLockWindow, enforce.RuleLockRoot, enforce.RuleAdaptiveLockout:
		return authStack
	case enforce.RuleSessionMax, enforce.RuleSessionIdle:
		return sessionStack
	case enforce.RuleHistory, enforce.RuleHistoryAge, enforce.RuleUniqueToAccount, enforce.RuleMinAge, enforce.RuleShowNotice, enforce.RuleResetVetting:
		return passwordStack
	}
	if enforce.JudgesPassword(rule) {
		return passwordStack
	}
	return accountStack
}

// servicesBehind says which services enforce a clause, and whether any that should does not.
func (r *Report) servicesBehind(c *Clause) (phrases []string, gap bool) {
	if r.whyOff(c) != "" {
		return nil, false
	}
	for _, stack := range r.evidence.GetStacks() {
		if !slices.ContainsFunc(c.Rules, func(rule string) bool { return r.stackBehind(rule) == stack.GetType() }) {
			continue
		}
		job, failing := jobs[stack.GetType()], stack.GetNotEnforcing()
		if slices.Equal(c.Rules, []string{enforce.RuleRequireMFA}) {
			job = "codes"
		}
		// Many sound hosts have no logind, which only session limits need.
		needed := stack.GetType() != sessionStack || c.Bound > 0
		gap = gap || needed && (len(failing) > 0 || len(stack.GetEnforcing()) == 0)
		phrases = append(phrases, job+" active in "+counted(len(stack.GetEnforcing()), "service")+textIf(len(failing) > 0, ", but not in "+SomeNames(failing)),
			textIf(job == jobs[authStack] && len(r.WithoutModule) > 0, "left out on purpose: "+SomeNames(r.WithoutModule)))
	}
	return phrases, gap
}

func (r *Report) lacksModule() bool { return r.evidence != nil && !r.evidence.GetModuleInUse() }

// hasUnsoundHosts is for a hub, whose faults are the hosts that are silent or have drifted.
func (r *Report) hasUnsoundHosts() bool { return r.Fleet && r.faults > 0 }

// gapsInPAM says where PAM defeats the policy. Session limits matter only if they bind someone.
func (r *Report) gapsInPAM() (gaps []string) {
	const advice = " Run `uwpolicy doctor` for the fix."
	if r.lacksModule() {
		return []string{"NOT ENFORCING: no PAM service uses pam_uwpolicy.so, so no clause is in force." + advice}
	}
	limitsSessions := slices.ContainsFunc(r.Clauses, func(c *Clause) bool {
		return c.Bound > 0 && slices.ContainsFunc(c.Rules, func(rule string) bool { return r.stackBehind(rule) == sessionStack })
	})
	for _, stack := range r.evidence.GetStacks() {
		gap := "NOT ENFORCING " + jobs[stack.GetType()] + " in " + SomeNames(stack.GetNotEnforcing())
		switch {
		case len(stack.GetNotEnforcing()) == 0:
		case stack.GetType() != sessionStack:
			gaps = append(gaps, gap+": pam_uwpolicy.so is missing there, or can be bypassed."+advice)
		case limitsSessions:
			gaps = append(gaps, gap+": they need pam_uwpolicy.so, and pam_systemd.so after it.")
		}
	}
	return gaps
}

// A Blocklist is a list of known passwords that the daemon has loaded.
type Blocklist struct {
	Name    string `json:"name"`
	Entries uint64 `json:"entries"`
	// Fault says why it is not in use, or is "".
	Fault string `json:"fault"`
}

// SetHealth takes in what the daemon or the hub says of the host.
func (r *Report) SetHealth(health *pb.HealthResponse) {
	r.evidence, r.faults = health.GetHost(), len(health.GetFaults())
	r.Warnings = append(r.Warnings, slices.Concat(health.GetFaults(), r.evidence.GetUnread())...)
	if broken := health.GetPolicyError(); broken != "" {
		r.Warnings = append(r.Warnings, "The policy file is broken, so the last good policy is in force: "+broken)
	}
	r.WithoutModule = append(r.WithoutModule, r.evidence.GetLeftOut()...)
	for _, list := range r.evidence.GetBlocklists() {
		r.Blocklists = append(r.Blocklists, Blocklist{list.GetName(), list.GetEntries(), list.GetFault()})
	}
}
