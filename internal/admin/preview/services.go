package preview

import (
	"fmt"
	"os/user"
	"slices"
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/pamstack"
	"uwpolicy/internal/host/sshd"
)

// A ServiceEffect is what changes for a PAM service.
type ServiceEffect struct {
	Service string `json:"service"`
	// Breaks means that logins that work today are known to be refused.
	Breaks  bool   `json:"breaks"`
	Message string `json:"message"`
	Fix     string `json:"fix"`
}

var (
	// These ask nobody for a password over the network, or can hold a dialogue.
	needNoAdvice = strings.Fields(`other cron crond atd runuser runuser-l chpasswd newusers systemd-user sshd remote cockpit`)

	// runsAs gives the accounts without root that Debian and Red Hat run a service as.
	runsAs = map[string][]string{
		"postgresql": {"postgres"}, "nginx": {"www-data", "nginx"}, "apache": {"www-data"}, "apache2": {"www-data"},
		"httpd": {"apache"}, "squid": {"proxy", "squid"}, "radiusd": {"freerad", "radiusd"}, "exim": {"Debian-exim", "exim"},
	}
)

func (p *Preview) addServices(policy *enforce.Policy, before, after *pamstack.Config) {
	expiring := slices.ContainsFunc(p.Accounts, func(e Effect) bool { return slices.Contains(e.Stops, "password") })
	settings := policy.Site.Services
	var gaining []string
	for _, service := range after.Services() {
		if !after.HoldsPasswords(service, pamstack.Auth) || !after.Enforces(service, pamstack.Auth) {
			continue
		}
		if !before.Enforces(service, pamstack.Auth) {
			gaining = append(gaining, service)
		}
		add := func(breaks bool, message, fix string) {
			p.Services = append(p.Services, ServiceEffect{service, breaks, message, fix})
		}
		if account := lacksAuthority(service, settings.Checkers); account != "" {
			add(true, fmt.Sprintf("if it runs as %s, every password is refused", account), fmt.Sprintf("add %q to checkers under [services]", account))
		}
		wantsCode := len(p.askedForCode) > 0 && !slices.Contains(settings.WithoutCode, service)
		withoutCode := fmt.Sprintf("add %q to without_code under [services]", service)
		switch {
		case service == "sshd" && wantsCode && !sshdCanAsk():
			add(true, "keyboard-interactive is off, so once enrolled these cannot log in with a password: "+sample(p.askedForCode),
				"set `KbdInteractiveAuthentication yes` in /etc/ssh/sshd_config")
		case settings.PasswordOnly(service) && wantsCode:
			add(true, "it cannot ask for a code, so once enrolled these are refused: "+sample(p.askedForCode), withoutCode)
		case settings.PasswordOnly(service) && expiring:
			add(false, "it shows no warning, and cannot change an expired password", "tell its users before their date")
		case wantsCode && !settings.IsLocal(service) && !slices.Contains(needNoAdvice, service):
			add(false, "whether it can ask for a code is not known; if not, it refuses "+sample(p.askedForCode), "try it; if need be, "+withoutCode)
		}
	}
	if len(gaining) > 0 {
		p.Notes = append(p.Notes, "`uwpolicy migrate --apply` adds the module to "+strings.Join(gaining, ", ")+
			". To keep it out of a service that has its own lines, add the comment \""+pamstack.Mark+" REASON\" to its file.")
	}
}

// sshdCanAsk is false if sshd takes passwords only by a method with no second prompt.
func sshdCanAsk() bool {
	config, _ := sshd.Read("/etc/ssh/sshd_config", "/usr/etc/ssh/sshd_config") // doctor reports settings that can't be read
	return config.Offers(sshd.Interactive) || !config.Offers(sshd.Password)
}

// lacksAuthority returns the service's usual account, if it may not ask about others.
func lacksAuthority(service string, checkers []string) string {
	shadow, _ := user.LookupGroup("shadow") // Red Hat has none
	for _, name := range runsAs[service] {
		account, err := user.Lookup(name)
		if err != nil {
			continue
		}
		groups, _ := account.GroupIds()
		if slices.Contains(checkers, name) || shadow != nil && slices.Contains(groups, shadow.Gid) {
			return ""
		}
		return name
	}
	return ""
}

func sample(names []string) string {
	const most = 5
	if len(names) <= most {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
}
