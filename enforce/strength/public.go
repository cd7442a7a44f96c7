package strength

import (
	"slices"
	"strings"
)

// publicKind spots an address or a telephone number. However odd it is, other
// people know it.
func publicKind(chars []char) Weakness {
	keys := make([]byte, len(chars))
	for i, c := range chars {
		keys[i] = c.key
	}
	switch text := string(keys); {
	case isEmail(text), isLink(text):
		return address
	case isTelephone(text):
		return number
	default:
		return None
	}
}

const inHostName = "abcdefghijklmnopqrstuvwxyz0123456789.-"

func isEmail(text string) bool {
	user, host, _ := strings.Cut(strings.TrimRight(text, "0123456789!."), "@")
	return len(user) >= 2 && consistsOf(user, inHostName+"_+") && isHostName(host)
}

func isLink(text string) bool {
	rest, found := strings.CutPrefix(text, "www.")
	if !found {
		_, rest, found = strings.Cut(text, "//")
	}
	host, _, _ := strings.Cut(rest, "/")
	return found && isHostName(host)
}

func isHostName(text string) bool {
	dot := strings.LastIndexByte(text, '.')
	if dot < 2 || !consistsOf(text, inHostName) {
		return false
	}
	top := text[dot+1:]
	return len(top) == 2 && top[0] >= 'a' || slices.Contains([]string{"com", "net", "org", "edu", "gov", "mil", "info", "biz"}, top)
}

func isTelephone(text string) bool {
	const mostDigits = 15
	groups := strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune("+()- ", r) })
	digits := strings.Join(groups, "")
	return len(groups) > 1 && len(digits) >= 10 && len(digits) <= mostDigits && consistsOf(digits, "0123456789")
}

func consistsOf(text, allowed string) bool {
	return strings.Trim(text, allowed) == ""
}
