package survey

import (
	"maps"
	"path"
	"slices"
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/enforce/pamservice"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/pamstack"
	"uwpolicy/internal/host/shadow"
	"uwpolicy/internal/host/sshd"
	"uwpolicy/internal/host/sshkeys"
)

// Logins are the ways in which one account can log in. Accounts share the lists.
type Logins struct {
	// Methods names each way, such as "password" or "ssh key".
	Methods []string
	// OneFactor names the remote ways that need no second factor.
	OneFactor []string
	// Unproven means that a second factor is taken on trust.
	Unproven bool
	// HasKey means that it has a key that would give a shell, whether or not sshd accepts that.
	HasKey bool
	// ShellByKey means that a key of its own gives it a shell, with no password.
	ShellByKey bool
	// NeedsDaemon means that such a login also needs a code that only the daemon can check.
	NeedsDaemon bool
	// OverSSH means that sshd accepts some login.
	OverSSH bool
}

// A question holds all that an account's Logins depend on.
type question struct {
	access                        *sshd.Access
	wiring                        *Wiring
	usesPAM                       bool
	keys                          sshkeys.Keys
	shell, enrolled               bool
	password, empty, noHash       bool
	mfa                           enforce.MFAMode
	localServices, codelessOthers string
}

// Logins says how an account can log in. entry is nil if shadow doesn't hold its password.
func (h *Host) Logins(id accounts.Identity, entry *shadow.Entry, enrolled bool, policy *enforce.Policy) Logins {
	config, services := h.SSH(), policy.Site.Services
	q := question{
		access: config.Access(id), wiring: h.Wiring(), usesPAM: config.UsesPAM(), shell: id.HasShell(),
		enrolled: enrolled, password: entry == nil || entry.HasPassword(), empty: entry != nil && entry.Hash == "",
		noHash: entry != nil && entry.Hash != "" && entry.Secret() == "", mfa: policy.MFA(),
		localServices: strings.Join(services.Local, " "), codelessOthers: strings.Join(services.WithoutCode, " "),
	}
	q.keys = h.keys.get(keyPaths(q.access, id), id.Local)
	known, found := h.known.Load(q)
	if !found {
		known, _ = h.known.LoadOrStore(q, q.answer(services))
	}
	return known.(Logins)
}

func (q question) answer(services pamservice.Settings) Logins {
	l := Logins{HasKey: q.keys == sshkeys.Shell}
	if q.password || q.empty {
		l.Methods = []string{"password"}
		q.addOtherServices(&l, services)
	}
	for _, route := range q.access.Routes {
		if a, works := q.try(route, services); works {
			l.add(a, route, q)
		}
	}
	return l
}

// An attempt is a login that works.
type attempt struct {
	key, password, code bool
	// other names a method that is none of those.
	other    string
	unproven bool
}

func (a attempt) factors() (names []string) {
	for i, name := range []string{"key", a.other, "password", "code"} {
		if []bool{a.key, a.other != "", a.password, a.code}[i] {
			names = append(names, name)
		}
	}
	return names
}

func (l *Logins) add(a attempt, route sshd.Route, q question) {
	factors := a.factors()
	name := "ssh " + strings.Join(factors, " + ")
	if len(factors) == 0 {
		name = "ssh with no password"
	}
	if !slices.Contains(l.Methods, name) {
		l.Methods = append(l.Methods, name)
	}
	if len(factors) < 2 && !slices.Contains(l.OneFactor, name) {
		l.OneFactor = append(l.OneFactor, name)
	}
	l.OverSSH, l.Unproven = true, l.Unproven || a.unproven
	if a.key && !a.password && l.HasKey && !route.OnlyCommands && (route.Command == "" || isDuo(route)) {
		needsDaemon := a.code && q.mfa == enforce.MFATOTP
		l.NeedsDaemon, l.ShellByKey = needsDaemon && (l.NeedsDaemon || !l.ShellByKey), true
	}
}

func isDuo(route sshd.Route) bool {
	program, _, _ := strings.Cut(route.Command, " ")
	return path.Base(program) == "login_duo"
}

// try reports whether the account has what each of a route's methods asks for.
func (q question) try(route sshd.Route, services pamservice.Settings) (a attempt, works bool) {
	for _, method := range route.Methods {
		switch method {
		case sshd.Key:
			// Anyone with a shell may have a key that can't be seen, such as one that a command supplies.
			unseen := route.OtherKeys || q.keys == sshkeys.Unknown
			a.key, works = true, q.keys == sshkeys.Shell || q.keys == sshkeys.Command || q.shell && unseen
		case sshd.Ticket:
			a.other, works = "Kerberos ticket", q.shell && q.wiring.keytab && q.password
		case sshd.TrustedHost:
			a.other, works = "trusted host", q.shell
		default:
			works = q.throughPAM(&a, method, route, services)
		}
		if !works {
			return a, false
		}
	}
	a.code = a.code || isDuo(route)
	return a, true
}

func (q question) throughPAM(a *attempt, method sshd.Method, route sshd.Route, services pamservice.Settings) (works bool) {
	door := q.wiring.entrances["sshd"]
	if !q.usesPAM {
		door = entrance{password: true}
	}
	totp := q.mfa == enforce.MFATOTP
	switch {
	case method == sshd.Interactive && a.key && door.keyAndCode && totp && q.enrolled && q.noHash:
		a.code = true
		return true
	case door.password && !q.password:
		return q.empty && route.EmptyPassword
	case !door.password && door.otherFactor == pamstack.NeverAsks:
		// A module that we don't know decides.
		if !q.password {
			return false
		}
		door.password = true
	}
	a.password = a.password || door.password
	ownCode := totp && door.ours && !slices.Contains(services.WithoutCode, "sshd")
	asks, unproven := q.otherFactor(door)
	a.code, a.unproven = a.code || asks || ownCode && q.enrolled, a.unproven || unproven
	// The password method can't show a second prompt.
	return method == sshd.Interactive || !ownCode || !q.enrolled
}

// otherFactor trusts a policy that says "external" where no stack shows otherwise.
func (q question) otherFactor(door entrance) (asks, unproven bool) {
	trusted := q.mfa == enforce.MFAExternal && !q.wiring.otherFactor && q.usesPAM &&
		!slices.ContainsFunc(q.access.Routes, isDuo)
	return trusted || door.otherFactor != pamstack.NeverAsks, trusted || door.otherFactor == pamstack.MayAsk
}

// noNetwork are services that no network reaches, beside the local ones.
var noNetwork = []string{
	"other", "cron", "crond", "atd", "chpasswd", "newusers", "runuser*", "systemd-*", "remote", "ppp", "vmtoolsd",
	"system-auth", "password-auth", "smartcard-auth", "fingerprint-auth", "config-util", "common-*", "*screensaver*", "*lock", "kde*",
}

// addOtherServices adds the network services, other than sshd, that take the password alone.
func (q question) addOtherServices(l *Logins, services pamservice.Settings) {
	totp := q.mfa == enforce.MFATOTP
	names := slices.Concat(slices.Collect(maps.Keys(q.wiring.entrances)), services.WithoutCode)
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		door, codeless := q.wiring.entrances[name], totp && slices.Contains(services.WithoutCode, name)
		hidden := slices.ContainsFunc(noNetwork, func(pattern string) bool {
			matched, _ := path.Match(pattern, name)
			return matched
		})
		// Web applications borrow login.
		if name == "sshd" || hidden || !door.password && !codeless || services.IsLocal(name) && (name != "login" || !codeless) {
			continue
		}
		asks, unproven := q.otherFactor(door)
		if l.Unproven = l.Unproven || unproven; !asks && (!totp || !door.ours || codeless) {
			l.OneFactor = append(l.OneFactor, name+" password")
		}
	}
}
