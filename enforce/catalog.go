package enforce

// The rules that other code looks up by name.
const (
	ruleMinLength        = "min_length"
	ruleMaxLength        = "max_length"
	ruleMinKinds         = "min_kinds"
	ruleRequiredKinds    = "required_kinds"
	ruleRequiredSpecials = "required_specials"
	ruleAllowedSpecials  = "allowed_specials"
	ruleEmbeddedWord     = "embedded_word"
	ruleLockAfter        = "lock_after"
	ruleLockFor          = "lock_for"
	ruleAdaptiveLockout  = "adaptive_lockout"
	ruleCountSpaces      = "count_spaces"
	ruleWordSwaps        = "embedded_word_swaps"
	rulePassphraseLength = "passphrase_length"
)

// A ruleType is one key of a rules table.
type ruleType struct {
	name string
	scale
	phrase    string                          // the rule in words; %s is its figure
	store     func(*Rules, demand)            // fills its field of Rules, if it has one
	check     func(*candidate, demand) string // how a password breaks it, or ""
	avoid     string                          // what Summary tells people to avoid
	needs     string                          // a default applies only beside this rule
	qualifies []string                        // it only changes how these rules of its own source work
	recorded  bool                            // a person does it, and we keep the date
}

// catalog lists every rule, in the order of refusals and explanations.
var catalog = []*ruleType{
	{name: ruleMinLength, scale: atLeast(MaxPasswordBytes, "character"), phrase: "at least %s", check: checkMinLength,
		store: into(func(r *Rules) *Rule[int] { return &r.MinLength })},
	{name: ruleCountSpaces, scale: switchedOff(), phrase: "spaces do not count toward the length", qualifies: []string{ruleMinLength}},
	{name: ruleMaxLength, scale: atMost(MaxPasswordBytes, "character"), phrase: "at most %s", check: checkMaxLength,
		store: into(func(r *Rules) *Rule[int] { return &r.MaxLength })},
	{name: ruleMinKinds, scale: atLeast(4, ""), phrase: "%s of upper case, lower case, digits and specials", check: checkMinKinds},
	{name: ruleRequiredKinds, scale: kindsScale(), phrase: "%s", check: checkRequiredKinds},
	{name: ruleRequiredSpecials, scale: specialsScale(), phrase: "one of %s", check: checkRequiredSpecials},
	{name: ruleAllowedSpecials, scale: specialsScale(), phrase: "no specials other than %s", check: checkAllowedSpecials},
	{name: ruleEmbeddedWord, scale: wordLengthScale(), phrase: "no word or name of %s or more", check: checkEmbeddedWord},
	{name: ruleWordSwaps, scale: switchedOn(), phrase: "a word still counts with look-alikes such as @ for a", qualifies: []string{ruleEmbeddedWord}},
	{name: rulePassphraseLength, scale: atLeast(MaxPasswordBytes, "character"), phrase: "the rules on kinds and words are waived from %s",
		qualifies: []string{ruleMinKinds, ruleRequiredKinds, ruleRequiredSpecials, ruleEmbeddedWord}},
	{name: "account_name", scale: switchedOn(), phrase: "no account name or other identifier", avoid: "your account name", check: checkAccountName},
	{name: "personal_info", scale: switchedOn(), phrase: "no name or other personal information", avoid: "personal details", check: checkPersonalInfo},
	{name: "birthday", scale: switchedOn(), phrase: "nothing shaped like a birthday", avoid: "dates", check: checkBirthday},
	{name: "ssn", scale: switchedOn(), phrase: "nothing shaped like a Social Security number", check: checkSSN},
	{name: "runs", scale: switchedOn(), phrase: "no run of 4 from the alphabet, the digits or a keyboard row", avoid: "runs of keys", check: checkRuns},
	{name: "single_word", scale: switchedOn(), phrase: "not a single word", check: checkSingleWord},
	{name: "dictionary", scale: switchedOn(), phrase: "not common or easy to guess", avoid: "anything easy to guess", check: checkDictionary},
	{name: "blocklist", scale: switchedOn(), phrase: "not on an imported list of known passwords", check: checkBlocklist},

	{name: "history", scale: atLeast(1000, "password"), phrase: "not one of the last %s", avoid: "earlier passwords",
		store: into(func(r *Rules) *Rule[int] { return &r.History })},
	{name: "history_age", scale: longer(), phrase: "no reuse within %s", avoid: "earlier passwords",
		store: into(func(r *Rules) *period { return &r.HistoryAge })},
	{name: "unique_to_account", scale: switchedOn(), phrase: "unlike the passwords of the owner's other accounts",
		store: into(func(r *Rules) *Rule[bool] { return &r.UniqueToSelf })},

	{name: "min_age", scale: longer(), phrase: "kept for at least %s",
		store: into(func(r *Rules) *period { return &r.MinAge })},
	{name: "max_age", scale: shorter(), phrase: "changed within %s",
		store: into(func(r *Rules) *period { return &r.MaxAge })},
	{name: "warn_before", scale: longer(), phrase: "a warning %s before expiry", needs: "max_age",
		store: into(func(r *Rules) *period { return &r.WarnBefore })},
	{name: "inactive_after", scale: shorterOrZero(), phrase: "disabled %s after the password expires",
		store: into(func(r *Rules) *period { return &r.InactiveAfter })},
	{name: "compromise", scale: switchedOn(), phrase: "a disclosed password expires at once",
		store: into(func(r *Rules) *Rule[bool] { return &r.Compromise })},

	{name: "issued_grace", scale: sooner(), phrase: "on first use, an issued password is changed %s",
		store: into(func(r *Rules) *Rule[BusinessDays] { return &r.IssuedGrace })},
	{name: "issued_lapse", scale: shorter(), phrase: "an unused issued password lapses after %s",
		store: into(func(r *Rules) *period { return &r.IssuedLapse })},
	{name: "default_grace", scale: sooner(), phrase: "a vendor's default password is changed %s",
		store: into(func(r *Rules) *Rule[BusinessDays] { return &r.DefaultGrace })},
	{name: "reset_vetting", scale: vettingScale(), phrase: "identity is verified %s before a reset", recorded: true,
		store: into(func(r *Rules) *Rule[Vetting] { return &r.ResetVetting })},
	{name: "show_notice", scale: switchedOn(), phrase: "the acceptable-use notice is shown before a change",
		store: into(func(r *Rules) *Rule[bool] { return &r.ShowNotice })},

	{name: ruleLockAfter, scale: atMost(10000, "wrong password"), phrase: "locked after %s",
		store: into(func(r *Rules) *Rule[int] { return &r.LockAfter })},
	{name: ruleLockFor, scale: lockScale(), phrase: "a lock lasts %s", needs: ruleLockAfter,
		store: into(func(r *Rules) *period { return &r.LockFor })},
	{name: ruleAdaptiveLockout, scale: switchedOn(), phrase: "failures from unfamiliar sources are counted apart",
		store: into(func(r *Rules) *Rule[bool] { return &r.AdaptiveLockout })},

	{name: "rotate_on_departure", scale: sooner(), phrase: "changed %s when someone who knows it leaves",
		store: into(func(r *Rules) *Rule[BusinessDays] { return &r.RotateOnDeparture })},
	{name: "rotate_on_role_change", scale: sooner(), phrase: "changed %s when someone who knows it changes role",
		store: into(func(r *Rules) *Rule[BusinessDays] { return &r.RotateOnRoleChange })},
	{name: "rotate_on_admin_departure", scale: sooner(), phrase: "changed %s when an administrator leaves",
		store: into(func(r *Rules) *Rule[BusinessDays] { return &r.RotateOnAdminLeaving })},
	{name: "keep_after_departure", scale: shorterOrZero(), phrase: "a leaver keeps access for at most %s",
		store: into(func(r *Rules) *period { return &r.KeepAfterDeparture })},
	{name: "dormant_after", scale: shorter(), phrase: "disabled after %s without a login",
		store: into(func(r *Rules) *period { return &r.DormantAfter })},
	{name: "attest_affiliation", scale: shorter(), phrase: "affiliation is verified again within %s", recorded: true,
		store: into(func(r *Rules) *period { return &r.AttestAffiliation })},
	{name: "attest_training", scale: shorter(), phrase: "training is repeated within %s", recorded: true,
		store: into(func(r *Rules) *period { return &r.AttestTraining })},
	{name: "attest_quiz", scale: shorter(), phrase: "the quiz is taken again within %s", recorded: true,
		store: into(func(r *Rules) *period { return &r.AttestQuiz })},
	{name: "attest_shared_use", scale: shorter(), phrase: "shared use is approved again within %s", recorded: true,
		store: into(func(r *Rules) *period { return &r.AttestSharedUse })},

	{name: "session_max", scale: shorter(), phrase: "a session ends after %s",
		store: into(func(r *Rules) *period { return &r.SessionMax })},
	{name: "session_idle", scale: shorter(), phrase: "a session ends after %s without input",
		store: into(func(r *Rules) *period { return &r.SessionIdle })},
	{name: "require_mfa", scale: switchedOn(), phrase: "a second factor is required",
		store: into(func(r *Rules) *Rule[bool] { return &r.RequireMFA })},
}

// into stores a demand in a field of Rules.
func into[T any](field func(*Rules) *Rule[T]) func(*Rules, demand) {
	return func(r *Rules, d demand) { *field(r) = Rule[T]{Value: valueOf[T](d.value), Clause: d.clause} }
}

func ruleNames() []string {
	names := make([]string, len(catalog))
	for i, rule := range catalog {
		names[i] = rule.name
	}
	return names
}

// ruleNamed returns nil if name spells no rule.
func ruleNamed(name string) *ruleType {
	name = plainName(name)
	for _, rule := range catalog {
		if rule.name == name {
			return rule
		}
	}
	return nil
}
