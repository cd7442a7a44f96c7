package pamstack

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A code is what a module returns, by its name in a control field.
type code string

const (
	success     code = "success"
	ignored     code = "ignore"
	refused     code = "auth_err"
	mustChange  code = "new_authtok_reqd"
	anyOtherOne code = "default"
)

var codes = strings.Fields(`success open_err symbol_err service_err system_err buf_err perm_denied
	auth_err cred_insufficient authinfo_unavail user_unknown maxtries new_authtok_reqd acct_expired
	session_err cred_unavail cred_expired cred_err no_module_data conv_err authtok_err
	authtok_recover_err authtok_lock_busy authtok_disable_aging try_again ignore abort
	authtok_expired module_unknown bad_item conv_again incomplete default`)

// A verb is what libpam does about a code.
type verb string

const (
	ignore verb = "ignore"
	ok     verb = "ok"
	done   verb = "done"
	bad    verb = "bad"
	die    verb = "die"
	reset  verb = "reset"
	jump   verb = "jump"
)

// An action is one CODE=VERB of a control field.
type action struct {
	on   code
	verb verb
	skip int // how many lines a jump passes over

	// While a file is edited, a jump holds on to the line where it lands.
	target *Line
	beyond int // lines past the target, when that is the end of the file
}

func (a action) fails() bool { return a.verb == bad || a.verb == die }

// A control is the second field of a line.
type control struct {
	text    string
	actions []action
}

var keywords = map[string]string{
	"required":   "success=ok new_authtok_reqd=ok ignore=ignore default=bad",
	"requisite":  "success=ok new_authtok_reqd=ok ignore=ignore default=die",
	"sufficient": "success=done new_authtok_reqd=done default=ignore",
	"optional":   "success=ok new_authtok_reqd=ok default=ignore",
}

var actionPattern = regexp.MustCompile(`^\s*([a-z_]+)\s*=\s*(ignore|ok|done|bad|die|reset|[0-9]+)\s*`)

// parseControl gives a field with any mistake no actions, so every code is bad.
func parseControl(text string) control {
	rest := strings.TrimSuffix(strings.TrimPrefix(text, "["), "]")
	if spelled, isKeyword := keywords[strings.ToLower(rest)]; isKeyword {
		rest = spelled
	}
	parsed := control{text: text}
	for rest != "" {
		match := actionPattern.FindStringSubmatch(rest)
		if match == nil || !slices.Contains(codes, match[1]) {
			return control{text: text}
		}
		next := action{on: code(match[1]), verb: verb(match[2])}
		if match[2][0] <= '9' {
			skip, err := strconv.ParseInt(match[2], 10, 32)
			if err != nil || skip == 0 {
				return control{text: text}
			}
			next.verb, next.skip = jump, int(skip)
		}
		parsed.actions = append(parsed.actions, next)
		rest = rest[len(match[0]):]
	}
	return parsed
}

// on follows libpam: the last action that names the code, else the first default.
func (c control) on(result code) action {
	for _, a := range slices.Backward(c.actions) {
		if a.on == result {
			return a
		}
	}
	for _, a := range c.actions {
		if a.on == anyOtherOne {
			return a
		}
	}
	return action{on: anyOtherOne, verb: bad}
}

func (c control) isKeyword() bool { return keywords[strings.ToLower(c.text)] != "" }

// steers reports whether the line can send a login down another path, rather
// than only pass or fail it.
func (c control) steers() bool {
	return slices.ContainsFunc(c.actions, func(a action) bool {
		return a.verb == jump || a.verb == done || a.verb == reset
	})
}

func spell(actions []action) string {
	words := make([]string, len(actions))
	for i, a := range actions {
		words[i] = string(a.on) + "=" + string(a.verb)
		if a.verb == jump {
			words[i] = string(a.on) + "=" + strconv.Itoa(a.skip)
		}
	}
	return "[" + strings.Join(words, " ") + "]"
}
