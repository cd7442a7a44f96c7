package migrate

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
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

// keepStricter writes each wanted rule to the policy's text, if that makes the
// policy stricter for anyone.
func (p *Plan) keepStricter(wants []stock.Want) error {
	current, err := p.policy.Parse()
	if err != nil {
		return err
	}
	original := p.policy.Text
	var kept []stock.Want
	for _, want := range wants {
		rule := Rule{strings.Join(keyOf(want), "."), literal(want.Value), want.From}
		if !tightensFigure(current, want) {
			p.Covered = append(p.Covered, rule)
			continue
		}
		next := p.policy
		if next.Text, err = withWants(original, append(kept, want)); err != nil {
			return fmt.Errorf("%s: %w", next.Path, err)
		}
		switch changed, err := next.Parse(); {
		case err != nil:
			p.Lost = append(p.Lost, stock.Loss{From: want.From, Why: "the policy would not load with it: " + err.Error()})
		case sameRules(current, changed):
			p.Covered = append(p.Covered, rule)
		default:
			kept, p.Kept, p.policy, current = append(kept, want), append(p.Kept, rule), next, changed
		}
	}
	return nil
}

// withWants writes each key once: a list with all its items, and a figure at
// its last and so strictest value.
func withWants(text string, wants []stock.Want) (_ string, err error) {
	for i, want := range wants {
		key := keyOf(want)
		sameKey := func(other stock.Want) bool { return slices.Equal(keyOf(other), key) }
		if slices.ContainsFunc(wants[i+1:], sameKey) {
			continue
		}
		value, sources := want.Value, []string{want.From.String()}
		if _, isList := value.([]string); isList {
			items := listAt(text, key)
			sources = nil
			for _, other := range wants {
				if sameKey(other) {
					items, sources = union(items, other.Value.([]string)), append(sources, other.From.String())
				}
			}
			value = items
		}
		if text, err = setKey(text, key, literal(value), "from "+printable.Line(strings.Join(sources, ", "))); err != nil {
			return "", err
		}
	}
	return text, nil
}

func keyOf(want stock.Want) []string {
	switch {
	case want.Rule == "site_words":
		return []string{want.Rule}
	case want.Class != "":
		return []string{"rules", string(want.Class), want.Rule}
	}
	return []string{"rules", want.Rule}
}

// everyonesRules gives the rules of an account in each class, and in none.
func everyonesRules(policy *enforce.Policy, within enforce.Class) []*enforce.Rules {
	var all []*enforce.Rules
	for _, class := range []enforce.Class{
		"", enforce.Privileged, enforce.HighRisk, enforce.ModerateRisk, enforce.Service,
		enforce.Shared, enforce.SharedTest, enforce.Affiliate, "p1", "p2", "p3", "p4", "p5",
	} {
		for _, mfa := range []bool{false, true} {
			// A conflict between classes still gives the rules.
			rules, _ := policy.Rules(enforce.Account{Assigned: []enforce.Class{class, within}, MFA: mfa}, time.Now())
			all = append(all, rules)
		}
	}
	return all
}

// tightensFigure screens the rules whose site figure would replace another: a
// default, or the site's own. For the rest, writing it and comparing tells.
func tightensFigure(policy *enforce.Policy, want stock.Want) bool {
	count, _ := want.Value.(int)
	period, _ := want.Value.(time.Duration)
	return slices.ContainsFunc(everyonesRules(policy, want.Class), func(r *enforce.Rules) bool {
		switch want.Rule {
		case "min_length":
			return count > r.MinLength.Value
		case "history":
			return count > r.History.Value
		case "lock_after":
			return lower(count, r.LockAfter)
		case "lock_for":
			return r.LockAfter.InForce() && period > r.LockFor.Value
		case "min_age":
			return period > r.MinAge.Value
		case "max_age":
			return lower(period, r.MaxAge)
		case "warn_before":
			return r.MaxAge.InForce() && period > r.WarnBefore.Value
		case "min_kinds":
			return !slices.ContainsFunc(r.Explain(), func(e enforce.Explanation) bool {
				figure, rest, _ := strings.Cut(e.Value, " ")
				return e.Rule == want.Rule && figure >= strconv.Itoa(count) && !strings.Contains(rest, "unless")
			})
		}
		return true
	})
}

func lower[T cmp.Ordered](value T, limit enforce.Rule[T]) bool {
	return !limit.InForce() || value < limit.Value
}

// sameRules ignores which clause a rule is cited under.
func sameRules(a, b *enforce.Policy) bool {
	sameFigure := func(x, y enforce.Explanation) bool { return x.Rule == y.Rule && x.Value == y.Value }
	return slices.Equal(a.Site.SiteWords, b.Site.SiteWords) &&
		slices.EqualFunc(everyonesRules(a, ""), everyonesRules(b, ""), func(x, y *enforce.Rules) bool {
			return slices.EqualFunc(x.Explain(), y.Explain(), sameFigure)
		})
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
	case []string:
		escape := strings.NewReplacer(`\`, `\\`, `"`, `\"`)
		items := make([]string, len(value))
		for i, item := range value {
			items[i] = `"` + escape.Replace(printable.Line(item)) + `"`
		}
		return "[" + strings.Join(items, ", ") + "]"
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
