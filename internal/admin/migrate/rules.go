package migrate

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/host/stock"
)

// A Rule is a stock setting in the policy's terms.
type Rule struct {
	Key   string        `json:"key"`   // such as rules.min_length
	Value string        `json:"value"` // as TOML
	From  stock.Setting `json:"setting"`
}

func (r Rule) name() string { return r.Key[strings.LastIndexByte(r.Key, '.')+1:] }

// A wish is a rule, and then any that qualifies it.
type wish []Rule

func wishesOf(wants []stock.Want) []wish {
	var wishes []wish
	for _, want := range wants {
		table := strings.TrimSuffix("rules."+want.For, ".") + "."
		w := wish{{table + want.Rule, literal(want.Value), want.From}}
		if with := want.With; with != nil {
			w = append(w, Rule{table + with.Rule, literal(with.Value), with.From})
		}
		wishes = append(wishes, w)
	}
	return wishes
}

// keepStricter writes to the policy's text each wish that it does not meet yet.
// It never loosens the policy for anyone.
func (p *Plan) keepStricter(wishes []wish) error {
	current, err := p.policy.Parse()
	if err != nil {
		return err
	}
	m := merger{Plan: p, original: p.policy.Text, rules: everyonesRules(current, current.Classes()), classes: current.Classes()}
	for _, w := range wishes {
		if err := m.add(w); err != nil {
			return fmt.Errorf("%s: %w", p.policy.Path, err)
		}
	}
	return nil
}

type merger struct {
	*Plan
	original string
	classes  []enforce.Class
	rules    []*enforce.Rules // of the policy so far
}

func (m *merger) add(w wish) error {
	lose := func(rule Rule, why string) { m.Lost = append(m.Lost, stock.Loss{From: rule.From, Why: why}) }
	wanted, err := m.alone(w)
	if err != nil {
		lose(w[0], "no policy can hold it: "+err.Error())
		return nil
	}
	if covers(m.rules, wanted, w[0].name()) {
		m.Covered = append(m.Covered, w...)
		return nil
	}
	// A key holds one value, so the site's own may leave room for only a part.
	for _, part := range []wish{w, w[:1], w[1:]} {
		next := m.policy
		if next.Text, err = withRules(m.original, slices.Concat(m.Kept, part)); err != nil {
			return err
		}
		changed, err := next.Parse()
		if err != nil && len(part) == len(w) {
			lose(w[0], "the policy would not load with it: "+err.Error())
			return nil
		} else if err != nil {
			continue
		}
		if rules := everyonesRules(changed, m.classes); covers(rules, m.rules) && !covers(m.rules, rules) {
			m.Kept, m.policy, m.rules = append(m.Kept, part...), next, rules
			if len(part) < len(w) && covers(rules, wanted, w[0].name()) {
				lose(w[len(w)-1], "it is joined with the policy's own "+w[0].name()+", so the result is stricter than either")
			}
			break
		}
	}
	if !covers(m.rules, wanted, w[0].name()) {
		lose(w[0], fmt.Sprintf("%s = %s would not hold in every case without loosening the policy's own [rules]", w[0].name(), w[0].Value))
	}
	return nil
}

// alone gives the rules of a policy that has nothing but the wish.
func (m *merger) alone(w wish) ([]*enforce.Rules, error) {
	text := "standards = []\n"
	if w[0].name() == enforce.RuleLockFor {
		text += "rules.lock_after = 1\n"
	}
	for _, rule := range w {
		text += rule.Key + " = " + rule.Value + "\n"
	}
	policy, err := enforce.ParsePolicy([]byte(text), nil)
	if mistake, found := errors.AsType[*enforce.FileError](err); found {
		err = errors.New(mistake.Message) // its line is in no file
	}
	if err != nil {
		return nil, err
	}
	return everyonesRules(policy, m.classes), nil
}

// everyonesRules gives the rules of an account in each class and in none, with
// and without each condition.
func everyonesRules(policy *enforce.Policy, classes []enforce.Class) []*enforce.Rules {
	var all []*enforce.Rules
	for _, class := range append([]enforce.Class{""}, classes...) {
		for _, account := range []enforce.Account{{}, {MFA: true}, {Directory: true}, {MFA: true, Directory: true}} {
			account.Assigned = []enforce.Class{class}
			rules, _ := policy.Rules(account, time.Now()) // a conflict between classes still gives the rules
			all = append(all, rules)
		}
	}
	return all
}

func covers(everyone, others []*enforce.Rules, rules ...string) bool {
	return slices.EqualFunc(everyone, others, func(r, other *enforce.Rules) bool { return r.Covers(other, rules...) })
}

// withRules writes each key once: a list with all its items, and anything else
// at its last and so strictest value.
func withRules(text string, rules []Rule) (_ string, err error) {
	for i, rule := range rules {
		sameKey := func(other Rule) bool { return other.Key == rule.Key }
		if slices.ContainsFunc(rules[i+1:], sameKey) {
			continue
		}
		key, sources := strings.Split(rule.Key, "."), []string{rule.From.String()}
		if strings.HasPrefix(rule.Value, "[") {
			items := listAt(text, key)
			sources = nil
			for _, other := range rules {
				if sameKey(other) {
					items, sources = union(items, listAt("list = "+other.Value, []string{"list"})), append(sources, other.From.String())
				}
			}
			rule.Value = literal(items)
		}
		if text, err = setKey(text, key, rule.Value, "from "+printable.Line(strings.Join(sources, ", "))); err != nil {
			return "", err
		}
	}
	return text, nil
}

func union(list, more []string) []string {
	for _, item := range more {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}

// literal spells a value in TOML.
func literal(value any) string {
	switch value := value.(type) {
	case string:
		return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(printable.Line(value)) + `"`
	case []string:
		items := make([]string, len(value))
		for i, item := range value {
			items[i] = literal(item)
		}
		return "[" + strings.Join(items, ", ") + "]"
	case stock.Table:
		entries := make([]string, len(value))
		for i, entry := range value {
			entries[i] = fmt.Sprintf("%s = %d", entry.Key, entry.Value)
		}
		return "{ " + strings.Join(entries, ", ") + " }"
	case time.Duration:
		return `"` + spellPeriod(value) + `"`
	default:
		return fmt.Sprint(value)
	}
}

func spellPeriod(period time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case period == enforce.Forever:
		return "forever"
	case period%day == 0:
		return fmt.Sprintf("%dd", period/day)
	case period%time.Hour == 0:
		return fmt.Sprintf("%dh", period/time.Hour)
	case period%time.Minute == 0:
		return fmt.Sprintf("%dm", period/time.Minute)
	}
	return fmt.Sprintf("%ds", period/time.Second)
}
