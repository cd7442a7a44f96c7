package stock

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/pamstack"
)

var passwdqc = module{
	name: pamstack.Passwdqc, stack: pamstack.Password, includeOption: "config",
	defaults: "min=disabled,24,11,8,7 passphrase=3 match=4 similar=deny enforce=everyone",
	numbers:  "max passphrase match retry",
	known: `min similar enforce random wordlist denylist filter non-unix ask_oldauthtok check_oldauthtok
		use_first_pass use_authtok noaudit`,
	translate: (*Settings).translatePasswdqc,
}

func (s *Settings) translatePasswdqc(v view) {
	if v["enforce"].Value == "none" {
		s.lose(v["enforce"], `pam_passwdqc only warned, so none of its settings is kept; mode = "audit" does the same`)
		return
	}
	shortest := s.translateMin(v)
	// At 8 it cuts passwords short instead of refusing them.
	if n, _ := v.number("max"); n > 8 && n < enforce.MaxPasswordBytes {
		s.want(enforce.RuleMaxLength, n, v["max"])
	}
	s.want(enforce.RuleHistory, 1, v["similar"])
	if match, _ := v.number("match"); match > 0 {
		for _, rule := range []string{enforce.RuleAccountName, enforce.RulePersonalInfo, enforce.RuleDictionary} {
			s.want(rule, true, v["match"])
		}
		if v["similar"].Value == "deny" {
			// What it shares with the old password counted for match-1 characters.
			s.want(enforce.RuleMinChanged, max(1, shortest-match+1), v["similar"])
		}
		s.lose(v["match"], "names, words and the old password are looked for by uwpolicy's own rules, which differ in some cases")
	}
	for _, list := range []Setting{v["wordlist"], v["denylist"]} {
		if list.Value != "" {
			s.lose(list, "to keep the list, run `uwpolicy blocklist add "+list.Value+"`")
		}
	}
	if v["filter"].Value != "" {
		s.lose(v["filter"], "a filter cannot be read back; give the list that it was made from to `uwpolicy blocklist add`")
	}
	if strings.HasSuffix(v["random"].Value, ",only") {
		s.lose(v["random"], "people may choose their passwords; `uwpolicy generate` offers random ones")
	}
}

// translateMin returns the length below which no password passes.
func (s *Settings) translateMin(v view) (shortest int) {
	keys, lengths := []string{"one", "two", "passphrase", "three", "four"}, strings.Split(v["min"].Value, ",")
	words, _ := v.number("passphrase")
	var table Table
	for i, text := range lengths {
		n, err := strconv.ParseUint(text, 10, 31)
		switch {
		case len(lengths) != len(keys) || err != nil && text != "disabled":
			s.lose(v["min"], fmt.Sprintf(`its value is not %d lengths or "disabled", parted by commas`, len(keys)))
			return 0
		case err == nil && n <= enforce.MaxPasswordBytes && (keys[i] != "passphrase" || words > 0):
			table = append(table, Entry{keys[i], max(1, int(n))})
		}
	}
	if table == nil {
		s.lose(v["min"], "no password that a person chooses could meet it")
		return 0
	}
	shortest = slices.MinFunc(table, func(a, b Entry) int { return a.Value - b.Value }).Value
	if words > 0 {
		table = append(table, Entry{"words", words})
	}
	s.want(enforce.RuleMinLength, shortest, v["min"])
	s.want(enforce.RuleLengthByKinds, table, v["min"])
	return shortest
}
