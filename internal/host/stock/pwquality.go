package stock

import (
	"os"
	"slices"
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/pamstack"
)

// libpwquality's own limits.
const (
	leastMinlen  = 6
	shortestWord = 4
)

// usualDictionaries are cracklib's built-in paths on Debian and on Red Hat.
var usualDictionaries = []string{"/var/cache/cracklib/cracklib_dict", "/usr/share/cracklib/pw_dict"}

var pwquality = module{
	name: pamstack.Pwquality, stack: pamstack.Password, file: "pwquality.conf", dropIns: true, stopsAtMistake: true,
	defaults: "minlen=8 difok=1 dictcheck=1 usercheck=1 palindrome",
	numbers: `minlen difok dcredit ucredit lcredit ocredit minclass maxrepeat maxsequence maxclassrepeat
		dictcheck usercheck gecoscheck usersubstr enforcing retry`,
	known: `badwords dictpath local_users_only enforce_for_root debug type authtok_type use_authtok use_first_pass
		try_first_pass reject_username difignore`,
	translate: (*Settings).translateQuality,
}

func (s *Settings) translateQuality(v view) {
	if enforcing, set := v.number("enforcing"); set && enforcing == 0 {
		s.lose(v["enforcing"], `pam_pwquality only warned, so none of its settings is kept; mode = "audit" does the same`)
		return
	}
	first := len(s.Wants)
	s.translateLength(v)
	if n, _ := v.number("minclass"); n > 1 {
		s.wantWith(enforce.RuleMinKinds, min(n, 4), v["minclass"], Want{Rule: enforce.RuleASCIIKinds, Value: true, From: v["minclass"]})
	}
	s.translateRuns(v)
	s.translateWords(v)
	s.translateDictionary(v)
	if n, set := v.number("difok"); set {
		s.want(enforce.RuleHistory, 1, v["difok"]) // even 0 refuses the current password
		if n != 0 {
			s.want(enforce.RuleMinChanged, max(n, 1), v["difok"])
		}
	}
	s.narrowToLocalUsers(v, first)
	if len(s.Wants) > first {
		s.note("Stricter than pam_pwquality: the rules bind root too; min_length counts characters, not bytes; " +
			"account_name, personal_info and cracklib_dictionary catch shorter names and more disguises.")
	}
}

func (s *Settings) translateLength(v view) {
	var credits Table
	for _, kind := range []struct{ option, credit, count string }{
		{"ucredit", "upper", enforce.RuleMinUpper}, {"lcredit", "lower", enforce.RuleMinLower},
		{"dcredit", "digit", enforce.RuleMinDigits}, {"ocredit", "special", enforce.RuleMinSpecials},
	} {
		if n, _ := v.number(kind.option); n < 0 {
			s.want(kind.count, -n, v[kind.option])
		} else if n > 0 {
			credits = append(credits, Entry{kind.credit, min(n, enforce.MaxPasswordBytes)})
		}
	}
	switch n, set := v.number("minlen"); {
	case set && credits == nil:
		s.want(enforce.RuleMinLength, max(n, leastMinlen), v["minlen"])
	case set:
		s.want(enforce.RuleCreditedLength, append(Table{{"length", max(n, leastMinlen)}}, credits...), v["minlen"])
	}
}

func (s *Settings) translateRuns(v view) {
	for _, pair := range [][2]string{{"maxrepeat", enforce.RuleMaxRepeat}, {"maxsequence", enforce.RuleMaxSequence}} {
		if n, _ := v.number(pair[0]); n != 0 && n < enforce.MaxPasswordBytes {
			s.want(pair[1], max(n, 1), v[pair[0]])
		}
	}
	if n, _ := v.number("maxclassrepeat"); n == 1 {
		s.lose(v["maxclassrepeat"], "libpwquality up to 1.4.5 ignores this value; for what it says, set max_kind_repeat = 1")
	} else if n > 1 && n < enforce.MaxPasswordBytes {
		s.want(enforce.RuleMaxKindRepeat, n, v["maxclassrepeat"])
	}
	if v.has("palindrome") {
		s.want(enforce.RulePalindrome, true, v["palindrome"])
	}
}

func (s *Settings) translateWords(v view) {
	usercheck, set := v.number("usercheck")
	if usercheck != 0 {
		s.want(enforce.RuleAccountName, true, v["usercheck"])
	}
	if n, _ := v.number("usersubstr"); n >= shortestWord && (usercheck != 0 || !set) {
		s.want(enforce.RuleAccountNamePart, min(n, enforce.MaxPasswordBytes), v["usersubstr"])
	}
	if n, _ := v.number("gecoscheck"); n != 0 {
		s.want(enforce.RulePersonalInfo, true, v["gecoscheck"])
	}
	words := strings.Fields(v["badwords"].Value)
	long := slices.DeleteFunc(slices.Clone(words), func(word string) bool { return len(word) < shortestWord })
	if len(long) > 0 {
		s.want(enforce.RuleBadWords, long, v["badwords"])
	}
	if len(long) < len(words) {
		s.lose(v["badwords"], "words of fewer than 4 characters are left out, as libpwquality ignores them")
	}
}

func (s *Settings) translateDictionary(v view) {
	from, paths := v["dictcheck"], usualDictionaries
	if v["dictpath"].Value != "" {
		from, paths = v["dictpath"], []string{v["dictpath"].Value}
	}
	if n, set := v.number("dictcheck"); set && n == 0 || from.Name == "" {
		return
	}
	for _, path := range paths {
		if _, err := os.Stat(s.root + path + ".pwi"); err == nil {
			s.want(enforce.RuleCracklibDictionary, path, from)
			if strings.HasPrefix(path, "/tmp/") || strings.HasPrefix(path, "/var/tmp/") {
				s.lose(from, "the daemon cannot see temporary folders; move the dictionary first")
			}
			return
		}
	}
	s.want(enforce.RuleDictionary, true, from)
	s.lose(from, "there is no cracklib dictionary at "+strings.Join(paths, " or ")+", so uwpolicy's own check stands in")
}
