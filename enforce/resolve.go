package enforce

import (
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
}

// Rules returns the rules in force for the account. If no password could meet
// them, it returns a *ConflictError together with the Rules, which still serve
// for logins. There is no other error.
func (p *Policy) Rules(a Account, now time.Time) (*Rules, error) {
	key := rulesKey{traits: p.traitsOf(a)}
	var exceptions []Exception
	for _, e := range p.byAccount[a.Name] {
		if !e.Lapsed(now) {
			exceptions = append(exceptions, e)
			key.account, key.exceptions = a.Name, len(exceptions)
		}
	}
	rules := p.resolved.get(key)
	if rules == nil {
		rules = p.resolve(key.traits, exceptions)
		p.resolved.put(key, rules)
	}
	return rules, rules.conflict
}

func (p *Policy) traitsOf(a Account) traits {
	account := traitsOf(a.Assigned...)
	for i, listed := range p.classes {
		if listed != nil && listed.include(a.Name, a.Groups) {
			account |= 1 << i
		}
	}
	if a.MFA {
		return account | withMFA
	}
	return account | withoutMFA
}

// resolve settles each standard by itself, then lets the strictest win.
func (p *Policy) resolve(account traits, exceptions []Exception) *Rules {
	levelled := account
	for i := range p.standards {
		levelled |= p.standards[i].withLevel(account)
	}
	site := figuresFor(p.figures, levelled)
	var demands []demand
	var stated []figure
	for i := range p.standards {
		figures := p.defaults.complete(p.standards[i].figuresFor(account), site)
		demands, stated = append(demands, demandsOf(figures)...), append(stated, figures...)
	}
	demands = slices.Concat(demands, demandsOf(site), demandsOf(gaps(p.defaults.always, append(stated, site...), nil)))
	for _, e := range exceptions {
		demands = e.loosen(demands)
	}

	r := &Rules{Classes: levelled.classes(), Audit: p.audit, MFA: p.mfa, Calendar: p.calendar}
	r.standards, r.siteWords = p.standards, p.Site.SiteWords
	locks := slices.ContainsFunc(demands, func(d demand) bool { return d.rule.name == ruleLockAfter })
	for _, rule := range catalog {
		if !locks && (rule.name == ruleLockFor || rule.name == ruleAdaptiveLockout) {
			continue
		}
		strictest := strictestOf(demands, rule)
		if len(strictest) > 0 && rule.store != nil {
			rule.store(r, strictest[0])
		}
		r.demands = append(r.demands, strictest...)
	}
	r.conflict = r.findConflict()
	return r
}

func figuresFor(figures []figure, account traits) []figure {
	return slices.DeleteFunc(slices.Clone(figures), func(f figure) bool { return !account.hasAll(f.when) })
}

// demandsOf joins the figures of one source with that source's qualifiers.
func demandsOf(figures []figure) []demand {
	var demands []demand
	for _, f := range figures {
		if f.value == nil || f.rule.qualifies != nil {
			continue
		}
		d := demand{figure: f}
		for _, qualifier := range figures {
			d.qualify(qualifier)
		}
		demands = append(demands, d)
	}
	return demands
}

// strictestOf returns the demands for a rule that no other covers, the highest
// figure first. Of two equal ones it cites the earlier, unless that is a default.
func strictestOf(demands []demand, rule *ruleType) []demand {
	var kept []demand
	for _, defaults := range []bool{false, true} {
		for _, d := range demands {
			if d.rule != rule || (d.clause.Standard == citeDefault) != defaults ||
				slices.ContainsFunc(kept, func(k demand) bool { return k.covers(d) }) {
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

func (r *Rules) demandsFor(rules ...string) []demand {
	return slices.DeleteFunc(slices.Clone(r.demands), func(d demand) bool { return !slices.Contains(rules, d.rule.name) })
}

// A rulesKey tells apart the accounts whose rules can differ. Exceptions lapse
// in a fixed order, so their number says which of an account's are in force.
type rulesKey struct {
	traits     traits
	account    string // only if it has exceptions
	exceptions int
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
