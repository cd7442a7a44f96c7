package sudoers

import (
	"context"
	"net"
	"os"
	"os/user"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/program"
)

// A member is one item of a list of users or hosts.
type member struct {
	User     string  `json:"username"`
	UID      *uint32 `json:"userid"`
	Group    string  `json:"usergroup"`
	GID      *uint32 `json:"usergid"`
	Host     string  `json:"hostname"`
	Network  string  `json:"networkaddr"`
	Netgroup string  `json:"netgroup"`
	Negated  bool    `json:"negated"`

	// listed are the netgroup's users or hosts. "" is any.
	listed []string
}

// The fields of a netgroup's triple.
const (
	netgroupHost = 1
	netgroupUser = 2
)

var triple = regexp.MustCompile(`\(\s*([^,\s]*)\s*,\s*([^,\s]*)\s*,`)

// resolve looks up what a list names by number or by netgroup.
func resolve(ctx context.Context, list []member, field int) []member {
	for i, m := range list {
		if m.GID != nil {
			if group, err := user.LookupGroupId(strconv.FormatUint(uint64(*m.GID), 10)); err == nil {
				list[i].Group = group.Name
			}
		}
		if m.Netgroup != "" {
			text, _ := program.Run(ctx, "getent", "netgroup", "--", m.Netgroup) // an unknown one is empty
			for _, found := range triple.FindAllStringSubmatch(text, -1) {
				list[i].listed = append(list[i].listed, found[field])
			}
		}
	}
	return list
}

// listIncludes goes by the last member that matches.
func listIncludes(list []member, matches func(member) bool) bool {
	for _, m := range slices.Backward(list) {
		if matches(m) {
			return !m.Negated
		}
	}
	return false
}

func (m member) lists(names ...string) bool {
	return slices.ContainsFunc(m.listed, func(listed string) bool { return listed == "" || slices.Contains(names, listed) })
}

// isUser ignores letter case, as sudo does unless it is told not to.
func (m member) isUser(id accounts.Identity) bool {
	return m.User == "ALL" || strings.EqualFold(m.User, id.Name) || m.UID != nil && *m.UID == id.UID || m.GID != nil && *m.GID == id.GID ||
		m.Group != "" && slices.ContainsFunc(id.Groups, func(group string) bool { return strings.EqualFold(group, m.Group) }) || m.lists(id.Name)
}

func hostName() string {
	name, _ := os.Hostname() // with none, only ALL matches
	return strings.ToLower(name)
}

func shortHostName() string {
	name, _, _ := strings.Cut(hostName(), ".")
	return name
}

func (m member) isThisHost() bool {
	if m.Network != "" {
		return m.isThisNetwork()
	}
	pattern, name := strings.ToLower(m.Host), hostName()
	// sudo may get the domain from DNS. Without one, only the first labels are compared.
	if !strings.Contains(pattern, ".") || !strings.Contains(name, ".") {
		pattern, _, _ = strings.Cut(pattern, ".")
		name = shortHostName()
	}
	matched, _ := path.Match(strings.ReplaceAll(pattern, "[!", "[^"), name)
	return m.Host == "ALL" || matched || m.lists(hostName(), shortHostName())
}

// isThisNetwork takes the rule to apply if the addresses can't be listed.
func (m member) isThisNetwork() bool {
	own, err := net.InterfaceAddrs()
	if err != nil {
		return !m.Negated
	}
	text, maskText, masked := strings.Cut(m.Network, "/")
	wanted := net.ParseIP(text)
	mask := net.IPMask(net.ParseIP(maskText))
	if dotted := net.ParseIP(maskText).To4(); dotted != nil {
		mask = net.IPMask(dotted)
	} else if _, network, err := net.ParseCIDR(m.Network); err == nil {
		mask = network.Mask
	}
	return slices.ContainsFunc(own, func(address net.Addr) bool {
		a, isIP := address.(*net.IPNet)
		switch {
		case !isIP || a.IP.IsLoopback():
			return false
		case masked:
			return (&net.IPNet{IP: wanted.Mask(mask), Mask: mask}).Contains(a.IP)
		default:
			return a.IP.Equal(wanted) || a.IP.Mask(a.Mask).Equal(wanted)
		}
	})
}
