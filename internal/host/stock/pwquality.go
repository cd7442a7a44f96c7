package stock

import (
	"strings"

	"uwpolicy/internal/host/pamstack"
)

const (
	bindsDirectory = "the rules bind directory accounts too"
	// runLength is the shortest run that the rule "runs" refuses.
	runLength = 4
)

var pwquality = module{
	name: pamstack.Pwquality, stack: pamstack.Password, file: "pwquality.conf", dropIns: true,
	defaults: "minlen=8 difok=1 dictcheck=1 usercheck=1",
	known: `dcredit ucredit lcredit ocredit minclass maxrepeat maxsequence maxclassrepeat gecoscheck usersubstr
		enforcing badwords retry enforce_for_root debug type authtok_type use_authtok use_first_pass try_first_pass
		reject_username difignore`,
	lost: map[string]string{
		"dictpath":         "a cracklib dictionary cannot be read; give its word list to `uwpolicy blocklist add`",
		"local_users_only": bindsDirectory,
	},
	translate: (*Settings).translateQuality,
}

func (s *Settings) translateQuality(v view) {
	if enforcing, set := s.number(v["enforcing"]); set && enforcing == 0 {
		s.lose(v["enforcing"], `pam_pwquality only warned, so none of its settings is kept; mode = "audit" does the same`)
		return
	}
	if n, set := s.positive(v["minlen"]); set {
		s.want("min_length", n, v["minlen"])
	}
	if n, set := s.positive(v["minclass"]); set && n > 1 {
		s.want("min_kinds", min(n, 4), v["minclass"])
	}
	s.translateCredits(v)
	s.translateRuns(v)
	for _, pair := range [][2]string{{"dictcheck", "dictionary"}, {"usercheck", "account_name"}, {"gecoscheck", "personal_info"}} {
		if n, set := s.number(v[pair[0]]); set && n != 0 {
			s.want(pair[1], true, v[pair[0]])
		}
	}
	if words := strings.Fields(v["badwords"].Value); len(words) > 0 {
		s.want("site_words", words, v["badwords"])
	}
	if n, set := s.positive(v["difok"]); set {
		s.want("history", 1, v["difok"])
		if n > 1 {
			s.lose(v["difok"], "a new password must differ from the old one, but by no set number of characters")
		}
	}
	if n, _ := s.positive(v["usersubstr"]); n > 3 {
		s.lose(v["usersubstr"], "account_name looks for the name and its words, not for every piece of it")
	}
}

func (s *Settings) translateCredits(v view) {
	for _, pair := range [][2]string{{"ucredit", "upper"}, {"lcredit", "lower"}, {"dcredit", "digit"}, {"ocredit", "special"}} {
		setting := v[pair[0]]
		n, _ := s.number(setting)
		if n < 0 {
			s.want("required_kinds", []string{pair[1]}, setting)
		}
		if n < -1 {
			s.lose(setting, "one character of the kind is required, not more")
		}
		if n > 0 {
			s.lose(setting, "no kind of character earns credit: every password needs the full length")
		}
	}
}

func (s *Settings) translateRuns(v view) {
	for _, name := range []string{"maxrepeat", "maxsequence"} {
		if n, set := s.positive(v[name]); set {
			s.want("runs", true, v[name])
			if n < runLength-1 {
				s.lose(v[name], "runs of 4 are refused, but not shorter ones")
			}
		}
	}
	if _, set := s.positive(v["maxclassrepeat"]); set {
		s.lose(v["maxclassrepeat"], "no rule limits a run of one kind of character; it would refuse passphrases")
	}
}
