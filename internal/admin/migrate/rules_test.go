package migrate

import (
	"flag"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pelletier/go-toml/v2"
	"pgregory.net/rapid"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/stock"
	"uwpolicy/internal/state/policyfile"
)

// The same cases on every run, unless -rapid.seed is given.
func init() { _, _ = flag.Set("rapid.seed", "1"), flag.Set("rapid.checks", "30") }

func want(rule string, value any) stock.Want {
	return stock.Want{Rule: rule, Value: value, From: stock.Setting{Name: "x", Source: "f:1"}}
}

func tries(count int, minutes time.Duration) stock.Want {
	w := want("lock_after", count)
	w.With = new(want("lock_window", minutes*time.Minute))
	return w
}

func keep(t rapid.TB, policy string, wants ...stock.Want) *Plan {
	t.Helper()
	plan := &Plan{policy: policyfile.Source{Path: "policy.toml", Text: policy}}
	if err := plan.keepStricter(wishesOf(wants)); err != nil {
		t.Fatal(err)
	}
	return plan
}

func TestOnlyStricterSettingsReachThePolicy(t *testing.T) {
	forRoot := want("lock_for", enforce.Forever)
	forRoot.For = string(enforce.Privileged)
	forLocalUsers := tries(3, 15)
	forLocalUsers.For = "local_users"
	for name, c := range map[string]struct {
		before string
		wants  []stock.Want
		after  string // with no "# from" comments; empty for no change
	}{
		"weaker or equal": {"", []stock.Want{
			want("min_length", 12), want("history", 10), want("lock_after", 14), want("lock_for", time.Minute),
			want("dictionary", true), want("warn_before", 7*24*time.Hour),
		}, ""},
		"weaker than the site's own": {"[rules]\nmin_kinds = 4\nlock_after = 3\n", []stock.Want{want("min_kinds", 3), want("lock_after", 5)}, ""},
		"stricter for some classes":  {"# Ours.", []stock.Want{want("min_length", 13)}, "# Ours.\n\n[rules]\nmin_length = 13\n"},
		"the strictest of several": {
			"[rules] # why\nhistory = 30\n\n# Robots.\n[rules.service]\nmin_length = 20\n",
			[]stock.Want{want("lock_after", 5), want("lock_after", 7), want("lock_for", 90*time.Minute)},
			"[rules] # why\nhistory = 30\nlock_after = 5\nlock_for = \"90m\"\n\n# Robots.\n[rules.service]\nmin_length = 20\n",
		},
		"the site's value stays as a comment": {
			"[Rules]\nMin-Length = 13 # asked for by the dean\n", []stock.Want{want("min_length", 15)},
			"[Rules]\n# Min-Length = 13 # asked for by the dean\nmin_length = 15\n",
		},
		"lists grow": {
			"[rules]\nbad_words = [\n  \"bucky\", # mascot\n]\n",
			[]stock.Want{want("bad_words", []string{`bad"ger`}), want("bad_words", []string{"madison"})},
			"[rules]\n# bad_words = [\n#   \"bucky\", # mascot\n# ]\nbad_words = [\"bucky\", \"bad\\\"ger\", \"madison\"]\n",
		},
		"a count and its window":        {"", []stock.Want{tries(3, 15)}, "\n[rules]\nlock_after = 3\nlock_window = \"15m\"\n"},
		"a count that never forgets":    {"[rules]\nlock_after = 3\n", []stock.Want{tries(3, 15)}, ""},
		"no window on the site's count": {"[rules]\nlock_after = 5\n", []stock.Want{tries(3, 15)}, "[rules]\n# lock_after = 5\nlock_after = 3\n"},
		"only the longer window": {
			"[rules]\nlock_after = 3\nlock_window = '5m'\n", []stock.Want{tries(5, 60)},
			"[rules]\nlock_after = 3\n# lock_window = '5m'\nlock_window = \"1h\"\n",
		},
		"local users only":       {"", []stock.Want{forLocalUsers}, "\n[rules.local_users]\nlock_after = 3\nlock_window = \"15m\"\n"},
		"a rule that eases":      {"", []stock.Want{want("expiry_spares_keys", true)}, "\n[rules]\nexpiry_spares_keys = true\n"},
		"a heading in a comment": {"# Ours.\n#[rules]\n#runs = true\n", []stock.Want{want("history", 30)}, "# Ours.\n[rules]\nhistory = 30\n#runs = true\n"},
		"dotted keys":            {"rules.history = 30\n", []stock.Want{want("runs", true)}, "rules.history = 30\nrules.runs = true\n"},
		"one class":              {"", []stock.Want{forRoot}, "\n[rules.privileged]\nlock_for = \"forever\"\n"},
		"a waiver":               {`standards = ["uf"]`, []stock.Want{want("min_kinds", 3)}, "standards = [\"uf\"]\n\n[rules]\nmin_kinds = 3\n"},
	} {
		plan := keep(t, c.before, c.wants...)
		got := regexp.MustCompile(`  # from x \(f:1\).*`).ReplaceAllString(plan.policy.Text, "")
		if c.after == "" && (got != c.before || len(plan.Covered) < len(c.wants)) || c.after != "" && got != c.after {
			t.Errorf("%s: got\n%s", name, got)
		}
	}
}

func TestASettingThatNoPasswordCouldMeetIsListed(t *testing.T) {
	plan := keep(t, `standards = ["utep"]`, want("min_length", 24))
	if len(plan.Kept) != 0 || len(plan.Lost) != 1 || !strings.Contains(plan.Lost[0].Why, "15.1.b") {
		t.Errorf("kept %v, lost %v", plan.Kept, plan.Lost)
	}
}

func TestASettingThatTheSiteWaivesIsListed(t *testing.T) {
	plan := keep(t, "[rules]\nmin_kinds = 2\npassphrase_length = 20\n", want("min_digits", 2))
	if len(plan.Kept) != 1 || len(plan.Lost) != 1 {
		t.Errorf("kept %v, lost %v", plan.Kept, plan.Lost)
	}
	if again := keep(t, plan.policy.Text, want("min_digits", 2)); len(again.Kept) > 0 {
		t.Errorf("a second run keeps %v", again.Kept)
	}
}

func TestKeptSettingsBindEveryoneAndLoosenNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.SampledFrom([]string{"", "standards = []", `standards = ["uwm"]`, "[rules]\nmin_length = 15\nlock_for = \"1h\""}).Draw(t, "policy")
		length, tries := rapid.IntRange(1, 40).Draw(t, "length"), rapid.IntRange(1, 20).Draw(t, "tries")
		lock := time.Duration(rapid.IntRange(1, 7200).Draw(t, "seconds")) * time.Second
		wants := []stock.Want{want("min_length", length), want("lock_after", tries), want("lock_for", lock)}
		before, _ := policyfile.Source{Text: text}.Parse()
		plan := keep(t, text, wants...)
		after, err := plan.policy.Parse()
		if err != nil {
			t.Fatal(err)
		}
		old := everyonesRules(before, before.Classes())
		for i, r := range everyonesRules(after, before.Classes()) {
			if r.MinLength.Value != max(length, old[i].MinLength.Value) || r.LockAfter.Value > tries || r.LockFor.Value < max(lock, old[i].LockFor.Value) {
				t.Fatalf("for %v:\n%s", r.Classes, plan.policy.Text)
			}
		}
		if again := keep(t, plan.policy.Text, wants...); len(again.Kept) > 0 {
			t.Fatalf("a second run keeps %v", again.Kept)
		}
	})
}

func FuzzSetKey(f *testing.F) {
	f.Add("# c\nnotice = '''\n[rules]\n'''\n[rules]\nhistory = [\n1,\n] # c\n[[exceptions]]\nhistory = 2")
	f.Add("rules = { history = 3 }")
	f.Fuzz(func(t *testing.T, text string) {
		if !isTOML(text) {
			return
		}
		edited, err := setKey(text, []string{"rules", "history"}, "30", "why")
		if err != nil {
			return
		}
		if err := toml.Unmarshal([]byte(edited), new(map[string]any)); err != nil {
			t.Fatalf("%v in %q", err, edited)
		}
		for line := range strings.Lines(text) {
			if !strings.Contains(edited, strings.TrimPrefix(line, "#")) {
				t.Errorf("lost %q", line)
			}
		}
	})
}
