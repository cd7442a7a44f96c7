package sshd

import (
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"uwpolicy/internal/host/accounts"
)

// A Method is one step of a login, as AuthenticationMethods spells it.
type Method string

// The methods.
const (
	Key         Method = "publickey"
	Password    Method = "password"
	Interactive Method = "keyboard-interactive"
	Ticket      Method = "gssapi-with-mic"
	TrustedHost Method = "hostbased"
)

var switches = map[Method]string{
	Key: "pubkeyauthentication", Password: "passwordauthentication", Interactive: "kbdinteractiveauthentication",
	Ticket: "gssapiauthentication", TrustedHost: "hostbasedauthentication",
}

// Access is what sshd accepts for an account, from anywhere. Accounts share it.
type Access struct {
	Routes []Route
	// KeyFiles are AuthorizedKeysFile's patterns.
	KeyFiles []string
}

// A Route is a series of methods that completes a login.
type Route struct {
	Methods []Method
	// OtherKeys means that a command or a certificate authority can supply keys.
	OtherKeys     bool
	EmptyPassword bool
	// Command is run in place of a shell, if it is set.
	Command string
	// OnlyCommands means that only a key with a forced command is accepted.
	OnlyCommands bool
}

// settings are looked up in each map in turn, and then in the defaults.
type settings []map[string][]string

func (s settings) values(keyword string) []string {
	for _, layer := range s {
		if values := layer[keyword]; values != nil {
			return values
		}
	}
	return defaults[keyword]
}

func (s settings) word(keyword string) string { return strings.ToLower(s.values(keyword)[0]) }
func (s settings) on(keyword string) bool     { return s.word(keyword) == "yes" }

// Access gives the routes that some connection has to the account.
func (c *Config) Access(id accounts.Identity) *Access {
	fitting := make([]byte, len(c.blocks))
	for i, b := range c.blocks {
		if b.fits(func(test criterion) bool { return test.fitsUser(id.Name, id.Groups) }) {
			fitting[i] = 1
		}
	}
	inForce := remember(c, string(fitting), func() []settings { return c.settingsOf(fitting) })
	// The lists of users and groups go by more than the blocks do.
	key := append(slices.Clip(fitting), byte(min(id.UID, 1)))
	for _, s := range inForce {
		if key = append(key, 0); s.admit(id) {
			key[len(key)-1] = 1
		}
	}
	return remember(c, string(key), func() *Access {
		access := &Access{}
		for _, s := range inForce {
			if s.admit(id) {
				access.add(s, id.UID == 0)
			}
		}
		return access
	})
}

func remember[T any](c *Config, key string, work func() T) T {
	known, found := c.byBlocks.Load(key)
	if !found {
		known, _ = c.byBlocks.LoadOrStore(key, work())
	}
	return known.(T)
}

// settingsOf gives the settings of each situation, for an account that fits the blocks marked.
func (c *Config) settingsOf(fitting []byte) (all []settings) {
	for _, met := range c.situations {
		var matched block
		for i := 1; i < len(c.blocks); i++ {
			for keyword, values := range c.blocks[i].settings {
				if met[i] && fitting[i] == 1 {
					matched.set(keyword, values)
				}
			}
		}
		if s := (settings{matched.settings, c.blocks[0].settings}); !holds(all, s) {
			all = append(all, s)
		}
	}
	return all
}

func holds[T any](list []T, item T) bool {
	return slices.ContainsFunc(list, func(other T) bool { return reflect.DeepEqual(item, other) })
}

// admit takes USER@HOST to let the user in from somewhere, and not to keep them out everywhere.
func (s settings) admit(id accounts.Identity) bool {
	denied := func(pattern string) bool { return wildcard(strings.TrimSuffix(pattern, "@*"), id.Name) }
	allowed := func(pattern string) bool {
		return wildcard(pattern, id.Name) || wildcard(pattern[:max(0, strings.LastIndex(pattern, "@"))], id.Name)
	}
	inGroup := func(pattern string) bool {
		return slices.ContainsFunc(id.Groups, func(group string) bool { return wildcard(pattern, group) })
	}
	users, groups := s.values("allowusers"), s.values("allowgroups")
	return !s.on("refuseconnection") &&
		!slices.ContainsFunc(s.values("denyusers"), denied) && !slices.ContainsFunc(s.values("denygroups"), inGroup) &&
		(users == nil || slices.ContainsFunc(users, allowed)) && (groups == nil || slices.ContainsFunc(groups, inGroup))
}

func (a *Access) add(s settings, root bool) {
	lists := s.values("authenticationmethods")
	if lists[0] == "any" {
		lists = []string{string(Key), string(Password), string(Interactive), string(Ticket), string(TrustedHost)}
	}
	for _, list := range lists {
		route := Route{
			OtherKeys:     s.word("authorizedkeyscommand") != "none" || s.word("trustedusercakeys") != "none",
			EmptyPassword: s.on("permitemptypasswords"),
			OnlyCommands:  root && s.word("permitrootlogin") == "forced-commands-only",
		}
		if s.word("forcecommand") != "none" {
			route.Command = strings.Join(s.values("forcecommand"), " ")
		}
		for step := range strings.SplitSeq(list, ",") {
			method, _, _ := strings.Cut(step, ":")
			route.Methods = append(route.Methods, Method(method))
		}
		if !slices.ContainsFunc(route.Methods, func(m Method) bool { return !s.allow(m, root) }) && !holds(a.Routes, route) {
			a.Routes = append(a.Routes, route)
		}
	}
	for _, file := range s.values("authorizedkeysfile") {
		if !strings.EqualFold(file, "none") && !slices.Contains(a.KeyFiles, file) {
			a.KeyFiles = append(a.KeyFiles, file)
		}
	}
}

func (s settings) allow(method Method, root bool) bool {
	if keyword, known := switches[method]; !known || !s.on(keyword) || method == Interactive && !s.on("usepam") {
		return false
	}
	switch permit := s.word("permitrootlogin"); {
	case !root || permit == "yes":
		return true
	case permit == "forced-commands-only":
		return method == Key
	default:
		return permit != "no" && method != Password && method != Interactive
	}
}

// KeyPaths are the files in which sshd looks for the account's keys.
func (a *Access) KeyPaths(id accounts.Identity) []string {
	paths := make([]string, len(a.KeyFiles))
	for i, path := range a.KeyFiles {
		if strings.Contains(path, "%") {
			path = strings.NewReplacer("%%", "%", "%h", id.Home, "%u", id.Name, "%U", strconv.FormatUint(uint64(id.UID), 10)).Replace(path)
		}
		if !filepath.IsAbs(path) {
			path = id.Home + "/" + strings.TrimPrefix(path, "~/")
		}
		paths[i] = path
	}
	return paths
}

// Offers reports whether a method is switched on, for everyone or in some Match block.
func (c *Config) Offers(method Method) bool {
	return slices.ContainsFunc(c.blocks, func(b *block) bool { return settings{b.settings, c.blocks[0].settings}.on(switches[method]) })
}
