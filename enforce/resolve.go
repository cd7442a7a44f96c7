package enforce

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"
)

// An Account is what decides which rules apply.
type Account struct {
	Name     string
	Groups   []string
	Assigned []Class // from a roster or a command
	MFA      bool    // a second factor covers its logins

	// Administrator means that it has uid 0, or that sudo lets it run anything as
	// root. It is then Privileged, unless the site lists that class itself.
	Administrator bool
	// Directory means that it is not in /etc/passwd, so [rules.local_users] passes it by.
	Directory bool
}

// Rules returns the rules in force for the account. If no password could meet
// them, it returns a *ConflictError together with the Rules, which still serve
// for logins. There is no other error.
func (p *Policy) Rules(a Account, now time.Time) (*Rules, error) {
	key, exceptions := rulesKey{traits: p.traitsOf(a)}, p.exceptions.inForce(a, now)
	if len(exceptions) > 0 {
		key.exceptions = fmt.Sprint(exceptions)
	}
	rules := p.resolved.get(key)
	if rules == nil {
		rules = p.resolve(key.traits, p.exceptions.at(exceptions))
		p.resolved.put(key, rules)
	}
	return rules, rules.conflict
}

func (p *Policy) traitsOf(a Account) traits {
	account := []Class{withoutMFA}
	if a.MFA {
		account[0] = withMFA
	}
	if !a.Directory {
		account = append(account, localUsers)
	}
	if a.Administrator && p.classes[Privileged] == nil {
		account = append(account, Privileged)
	}
	for _, class := range p.known {
		includes := func(listed *members) bool { return listed.include(a.Name, a.Groups) }
		if slices.Contains(a.Assigned, class) || slices.ContainsFunc(p.listsOf(class), includes) {
			account = append(account, class)
		}
	}
	return traitsOf(account...)
}

// listsOf returns the site's list of the class's members, or else the default ones.
func (p *Policy) listsOf(class Class) []*members {
	if listed := cmp.Or(p.classes[class], p.defaultClasses[class]); listed != nil {
		return []*members{listed}
	}
	var lists []*members
	for i := range p.standards {
		if listed := p.standards[i].classes[class]; listed != nil {
			lists = append(lists, listed)
		}
	}
	return lists
}

// resolve settles each standard by itself, then lets the strictest win.
func (p *Policy) resolve(account traits, exceptions []Exception) *Rules {
	levelled := account
	for i := range p.standards {
		levelled = levelled.with(p.standards[i].withLevel(account).classes()...)
	}
	site := figuresFor(p.figures, levelled)
	var requirements []requirement
	var stated []figure
	for i := range p.standards {
		figures := p.defaults.complete(p.standards[i].figuresFor(account), site)
		requirements, stated = append(requirements, requirementsOf(figures)...), append(stated, figures...)
	}
	requirements = slices.Concat(requirements, requirementsOf(site), requirementsOf(gaps(p.defaults.always, append(stated, site...), nil)))
	for _, e := range exceptions {
		requirements = e.loosen(requirements)
	}

	r := &Rules{Classes: levelled.classes(), Audit: p.audit, MFA: p.mfa, Calendar: p.calendar}
	r.standards, r.siteFigures, r.traits, r.siteWords = p.standards, p.figures, account, p.Site.SiteWords
	locks := slices.ContainsFunc(requirements, func(d requirement) bool { return d.rule.name == RuleLockAfter })
	for _, rule := range catalog {
		if !locks && (rule.name == RuleLockFor || rule.name == RuleLockRoot || rule.name == RuleAdaptiveLockout) {
			continue
		}
		strictest := strictestOf(requirements, rule)
		if len(strictest) > 0 && rule.store != nil {
			rule.store(r, strictest[0])
		}
		r.requirements = append(r.requirements, strictest...)
	}
	// A password that someone else knows is shared, whatever its class.
	if !account.has(Shared) {
		shared := p.resolve(account.with(Shared), exceptions)
		r.RotateOnDeparture = soonerOf(r.RotateOnDeparture, shared.RotateOnDeparture)
		r.RotateOnRoleChange = soonerOf(r.RotateOnRoleChange, shared.RotateOnRoleChange)
	}
	r.storeLockLimits()
	r.storeHashMethods()
	r.suggestsWords, r.conflict = r.allowsPassphrase(), r.findConflict()
	return r
}

func soonerOf(a, b Rule[BusinessDays]) Rule[BusinessDays] {
	if !a.InForce() || b.InForce() && b.Value < a.Value {
		return b
	}
	return a
}

func (r *Rules) storeLockLimits() {
	for _, d := range r.requirementsFor(RuleLockAfter) {
		r.lockLimits = append(r.lockLimits, lockLimit{valueOf[int](d.value), d.window, d.clause})
	}
	if len(r.lockLimits) > 0 && r.lockLimits[0].window > 0 {
		r.LockWindow = period{r.lockLimits[0].window, r.lockLimits[0].clause}
	}
}

func figuresFor(figures []figure, account traits) []figure {
	return slices.DeleteFunc(slices.Clone(figures), func(f figure) bool { return !account.hasAll(f.when) })
}

// requirementsOf joins the figures of one source with that source's qualifiers.
func requirementsOf(figures []figure) []requirement {
	var requirements []requirement
	for _, f := range figures {
		if f.value != nil && f.rule.qualifies == nil {
			requirements = append(requirements, requirementOf(f, figures))
		}
	}
	return requirements
}

func requirementOf(f figure, qualifiers []figure) requirement {
	d := requirement{figure: f}
	for _, qualifier := range qualifiers {
		d.qualify(qualifier)
	}
	return d
}

// strictestOf returns the requirements for a rule that no other covers, the highest
// figure first. Of two equal ones it cites the earlier, unless that is a default.
func strictestOf(requirements []requirement, rule *ruleType) []requirement {
	var kept []requirement
	for _, defaults := range []bool{false, true} {
		for _, d := range requirements {
			if d.rule != rule || (d.clause.Standard == citeDefault) != defaults ||
				slices.ContainsFunc(kept, func(k requirement) bool { return k.covers(d) }) {
				continue
			}
			kept = slices.DeleteFunc(kept, d.covers)
			if len(kept) > 0 && rule.stricter(d.value, kept[0].value) {
				kept = slices.Insert(kept, 0, d)
			} else {
				kept = append(kept, d)
			}
		}
	}
	return kept
}

func (r *Rules) requirementsFor(rules ...string) []requirement {
	return slices.DeleteFunc(slices.Clone(r.requirements), func(d requirement) bool { return !slices.Contains(rules, d.rule.name) })
}

// A rulesKey tells apart the accounts whose rules can differ.
type rulesKey struct {
	traits     traits
	exceptions string // the indexes of those in force
}

type rulesCache struct {
	mutex sync.RWMutex
	rules map[rulesKey]*Rules
}

func newRulesCache() *rulesCache { return &rulesCache{rules: map[rulesKey]*Rules{}} }

func (c *rulesCache) get(key rulesKey) *Rules {
	c.mutex.RLock()
	defer c.mutex.RUnlock()
	return c.rules[key]
}

func (c *rulesCache) put(key rulesKey, rules *Rules) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.rules[key] = rules
}
