package enforce

// A ruleType is one key of a rules table.
type ruleType struct {
	name string
	scale
	phrase    string                               // the rule in words; %s is its figure
	store     func(*Rules, requirement)            // fills its field of Rules, if it has one
	check     func(*candidate, requirement) string // how a password breaks it, or ""
	avoid     string                               // what Summary tells people to avoid
	needs     string                               // a default applies only beside this rule
	qualifies []string                             // it only changes how these rules of its own source work
	recorded  bool                                 // a person does it, and we keep the date
	eases     bool                                 // it loosens other rules, so it is the site's choice alone
}

// catalog lists every rule, in the order of refusals and explanations.
var catalog = []*ruleType{
	{name: RuleMinLength, scale: atLeast(MaxPasswordBytes, "character"), phrase: "at least %s", check: checkMinLength,
		store: into(func(r *Rules) *Rule[int] { return &r.MinLength })},
	{name: RuleCountSpaces, scale: switchedOff(), phrase: "spaces do not count toward the length", qualifies: []string{RuleMinLength}},
	{name: RuleMaxLength, scale: atMost(MaxPasswordBytes, "character"), phrase: "at most %s", check: checkMaxLength,
		store: into(func(r *Rules) *Rule[int] { return &r.MaxLength })},
	{name: RuleCreditedLength, scale: creditScale(), phrase: "%s", check: checkCreditedLength},
	{name: RuleLengthByKinds, scale: lengthByKindsScale(), phrase: "%s", check: checkLengthByKinds},
	{name: RuleMinKinds, scale: atLeast(4, ""), phrase: "%s of upper case, lower case, digits and specials", check: checkMinKinds},
	{name: RuleRequiredKinds, scale: kindsScale(), phrase: "%s", check: checkRequiredKinds},
	{name: RuleASCIIKinds, scale: switchedOn(), phrase: "only A-Z, a-z and 0-9 count as letters and digits", qualifies: []string{RuleMinKinds, RuleRequiredKinds}},
	countOf(RuleMinUpper, "upper-case letter"),
	countOf(RuleMinLower, "lower-case letter"),
	countOf(RuleMinDigits, "digit"),
	countOf(RuleMinSpecials, "special character"),
	{name: RuleRequiredSpecials, scale: specialsScale(), phrase: "one of %s", check: checkRequiredSpecials},
	{name: RuleAllowedSpecials, scale: specialsScale(), phrase: "no specials other than %s", check: checkAllowedSpecials},
	{name: RuleEmbeddedWord, scale: wordLengthScale(), phrase: "no word or name of %s or more", check: checkEmbeddedWord},
	{name: RuleEmbeddedWordSwaps, scale: switchedOn(), phrase: "a word still counts with look-alikes such as @ for a", qualifies: []string{RuleEmbeddedWord}},
	{name: RulePassphraseLength, scale: atLeast(MaxPasswordBytes, "character"), phrase: "the rules on kinds and words are waived from %s",
		qualifies: []string{RuleMinKinds, RuleRequiredKinds, RuleMinUpper, RuleMinLower, RuleMinDigits, RuleMinSpecials, RuleRequiredSpecials, RuleEmbeddedWord}},
	{name: RuleMaxRepeat, scale: atMost(MaxPasswordBytes, ""), phrase: "at most %s of the same character in a row", check: checkMaxRepeat},
	{name: RuleMaxKindRepeat, scale: atMost(MaxPasswordBytes, ""), phrase: "at most %s of one kind of character in a row", check: checkMaxKindRepeat},
	{name: RuleMaxSequence, scale: atMost(MaxPasswordBytes, ""), phrase: "no sequence such as abc or 321 longer than %s", check: checkMaxSequence},
	{name: RulePalindrome, scale: switchedOn(), phrase: "not the same backwards", check: checkPalindrome},
	{name: RuleAccountName, scale: switchedOn(), phrase: "no account name or other identifier", avoid: "your account name", check: checkAccountName},
	{name: RuleAccountNamePart, scale: namePartScale(), phrase: "no %s in a row from the account name", avoid: "your account name", check: checkAccountNamePart},
	{name: RulePersonalInfo, scale: switchedOn(), phrase: "no name or other personal information", avoid: "personal details", check: checkPersonalInfo},
	{name: RuleBirthday, scale: switchedOn(), phrase: "nothing shaped like a birthday", avoid: "dates", check: checkBirthday},
	{name: RuleSSN, scale: switchedOn(), phrase: "nothing shaped like a Social Security number", check: checkSSN},
	{name: RuleRuns, scale: switchedOn(), phrase: "no run of 4 from the alphabet, the digits or a keyboard row", avoid: "runs of keys", check: checkRuns},
	{name: RuleSingleWord, scale: switchedOn(), phrase: "not a single word", check: checkSingleWord},
	{name: RuleBadWords, scale: badWordsScale(), phrase: "does not contain %s", avoid: "words that this site forbids", check: checkBadWords},
	{name: RuleCracklibDictionary, scale: pathScale(), phrase: "passes cracklib's checks with the dictionary %s", avoid: "anything easy to guess", check: checkCracklib},
	{name: RuleDictionary, scale: switchedOn(), phrase: "not common or easy to guess", avoid: "anything easy to guess", check: checkDictionary},
	{name: RuleBlocklist, scale: switchedOn(), phrase: "not on an imported list of known passwords", check: checkBlocklist},

	{name: RuleMinChanged, scale: atLeast(MaxPasswordBytes, "character"), phrase: "at least %s changed from the old one", check: checkMinChanged},
	{name: RuleHistory, scale: atLeast(1000, "password"), phrase: "not one of the last %s", avoid: "earlier passwords",
		store: into(func(r *Rules) *Rule[int] { return &r.History })},
	{name: RuleHistoryAge, scale: longer(), phrase: "no reuse within %s", avoid: "earlier passwords",
		store: into(func(r *Rules) *period { return &r.HistoryAge })},
	{name: RuleUniqueToAccount, scale: switchedOn(), phrase: "unlike the passwords of the owner's other accounts",
		store: into(func(r *Rules) *Rule[bool] { return &r.UniqueToSelf })},
	{name: RuleHashMethods, scale: hashMethodsScale(), phrase: "hashed with %s"},

	{name: RuleMinAge, scale: longer(), phrase: "kept for at least %s",
		store: into(func(r *Rules) *period { return &r.MinAge })},
	{name: RuleMaxAge, scale: shorter(), phrase: "changed within %s",
		store: into(func(r *Rules) *period { return &r.MaxAge })},
	{name: RuleWarnBefore, scale: longer(), phrase: "a warning %s before expiry", needs: RuleMaxAge,
		store: into(func(r *Rules) *period { return &r.WarnBefore })},
	{name: RuleInactiveAfter, scale: shorterOrZero(), phrase: "disabled %s after the password expires",
		store: into(func(r *Rules) *period { return &r.InactiveAfter })},
	{name: RuleExpirySparesKeys, scale: switchedOn(), phrase: "an expired password stops only logins that use it", eases: true,
		store: into(func(r *Rules) *Rule[bool] { return &r.ExpirySparesKeys })},
	{name: RuleCompromise, scale: switchedOn(), phrase: "a disclosed password expires at once",
		store: into(func(r *Rules) *Rule[bool] { return &r.Compromise })},

	{name: RuleIssuedGrace, scale: sooner(), phrase: "on first use, an issued password is changed %s",
		store: into(func(r *Rules) *Rule[BusinessDays] { return &r.IssuedGrace })},
	{name: RuleIssuedLapse, scale: shorter(), phrase: "an unused issued password lapses after %s",
		store: into(func(r *Rules) *period { return &r.IssuedLapse })},
	{name: RuleDefaultGrace, scale: sooner(), phrase: "a vendor's default password is changed %s",
		store: into(func(r *Rules) *Rule[BusinessDays] { return &r.DefaultGrace })},
	{name: RuleResetVetting, scale: vettingScale(), phrase: "identity is verified %s before a reset", recorded: true,
		store: into(func(r *Rules) *Rule[Vetting] { return &r.ResetVetting })},
	{name: RuleShowNotice, scale: switchedOn(), phrase: "the acceptable-use notice is shown before a change",
		store: into(func(r *Rules) *Rule[bool] { return &r.ShowNotice })},

	{name: RuleLockAfter, scale: atMost(10000, "wrong password"), phrase: "locked after %s",
		store: into(func(r *Rules) *Rule[int] { return &r.LockAfter })},
	{name: RuleLockWindow, scale: longer(), phrase: "only wrong passwords within %s count toward a lock", qualifies: []string{RuleLockAfter}},
	{name: RuleLockFor, scale: lockScale(), phrase: "a lock lasts %s", needs: RuleLockAfter,
		store: into(func(r *Rules) *period { return &r.LockFor })},
	{name: RuleLockRoot, scale: switchedOn(), phrase: "root is locked out too, even at the console",
		store: into(func(r *Rules) *Rule[bool] { return &r.LockRoot })},
	{name: RuleAdaptiveLockout, scale: switchedOn(), phrase: "failures from unfamiliar sources are counted apart", eases: true,
		store: into(func(r *Rules) *Rule[bool] { return &r.AdaptiveLockout })},

	{name: RuleRotateOnDeparture, scale: sooner(), phrase: "changed %s when someone who knows it leaves",
		store: into(func(r *Rules) *Rule[BusinessDays] { return &r.RotateOnDeparture })},
	{name: RuleRotateOnRoleChange, scale: sooner(), phrase: "changed %s when someone who knows it changes role",
		store: into(func(r *Rules) *Rule[BusinessDays] { return &r.RotateOnRoleChange })},
	{name: RuleRotateOnAdminDeparture, scale: sooner(), phrase: "changed %s when an administrator leaves",
		store: into(func(r *Rules) *Rule[BusinessDays] { return &r.RotateOnAdminLeaving })},
	{name: RuleKeepAfterDeparture, scale: shorterOrZero(), phrase: "a leaver keeps access for at most %s",
		store: into(func(r *Rules) *period { return &r.KeepAfterDeparture })},
	{name: RuleDormantAfter, scale: shorter(), phrase: "disabled after %s without a login",
		store: into(func(r *Rules) *period { return &r.DormantAfter })},
	{name: RuleAccountLifetime, scale: shorter(), phrase: "disabled %s after it is made",
		store: into(func(r *Rules) *period { return &r.AccountLifetime })},
	{name: RuleAttestAffiliation, scale: shorter(), phrase: "affiliation is verified again within %s", recorded: true,
		store: into(func(r *Rules) *period { return &r.AttestAffiliation })},
	{name: RuleAttestTraining, scale: shorter(), phrase: "training is repeated within %s", recorded: true,
		store: into(func(r *Rules) *period { return &r.AttestTraining })},
	{name: RuleAttestQuiz, scale: shorter(), phrase: "the quiz is taken again within %s", recorded: true,
		store: into(func(r *Rules) *period { return &r.AttestQuiz })},
	{name: RuleAttestSharedUse, scale: shorter(), phrase: "shared use is approved again within %s", recorded: true,
		store: into(func(r *Rules) *period { return &r.AttestSharedUse })},

	{name: RuleSessionMax, scale: shorter(), phrase: "a session ends after %s",
		store: into(func(r *Rules) *period { return &r.SessionMax })},
	{name: RuleSessionIdle, scale: shorter(), phrase: "a session ends after %s without input",
		store: into(func(r *Rules) *period { return &r.SessionIdle })},
	{name: RuleRequireMFA, scale: switchedOn(), phrase: "a second factor is required",
		store: into(func(r *Rules) *Rule[bool] { return &r.RequireMFA })},
}

// into stores a requirement in a field of Rules.
func into[T any](field func(*Rules) *Rule[T]) func(*Rules, requirement) {
	return func(r *Rules, d requirement) { *field(r) = Rule[T]{Value: valueOf[T](d.value), Clause: d.clause} }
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
