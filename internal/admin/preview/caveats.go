package preview

import (
	"slices"
	"time"

	"uwpolicy/enforce"
)

// addCaveats says what the list of accounts cannot show.
func (p *Preview) addCaveats(policy *enforce.Policy) {
	if len(p.NotJudged) > 0 && policy.Site.CheckAtLogin {
		p.Notes = append(p.Notes, "Not known yet: whether the passwords of "+sample(p.NotJudged)+
			" meet these rules. Each is checked at its next login, and one that falls short has 14 days to change.")
	}
	disabling := []string{
		enforce.RuleInactiveAfter, enforce.RuleDormantAfter, enforce.RuleAccountLifetime,
		enforce.RuleAttestAffiliation, enforce.RuleAttestTraining,
	}
	if slices.ContainsFunc(p.Accounts, func(e Effect) bool { return slices.Contains(disabling, e.Rule) }) {
		p.Notes = append(p.Notes, "Whatever its date, the last administrator who can log in is not disabled.")
	}
	if warning := ChpasswdWarning(policy); warning != "" {
		p.Notes = append(p.Notes, "Warning: "+warning+".")
	}
}

// ChpasswdWarning says that a password from a batch tool stops the account's key
// logins, or is "" if the policy, once enforced, gives it a grace.
func ChpasswdWarning(policy *enforce.Policy) string {
	now := time.Now()
	rules, _ := policy.Enforcing().Rules(enforce.Account{}, now) // a conflict still gives the rules
	standing := enforce.Standing{Person: true, HasPassword: true}
	record := enforce.Record{Password: rules.NewPassword(enforce.IssuedInBatch, now)}
	if !rules.Enter(&record, standing, enforce.Use{Login: true}, now).MustChange {
		return ""
	}
	return "a password set by chpasswd, as cloud-init sets it, must be changed at once, and stops the account's key logins and cron jobs " +
		"until it is; set no password, set a hash, or put the account in the class service"
}
