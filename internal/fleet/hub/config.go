package hub

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"uwpolicy/internal/base/atomicfile"
)

// Files in a hub's state folder.
const (
	KeyFile    = "hub.key"
	configFile = "hub.json"
)

// DefaultPort is a hub's, unless its name gives another.
const DefaultPort = "9476"

const configVersion = 1

// config is for root alone: the URL may hold a password.
type config struct {
	Version     int    `json:"version"`
	DatabaseURL string `json:"database_url"`
	// Address is what hosts dial.
	Address string `json:"address"`
	Listen  string `json:"listen"`
}

func readConfig(state string) (c config, err error) {
	path := filepath.Join(state, configFile)
	content, err := os.ReadFile(path) //nolint:gosec // our own state
	if errors.Is(err, fs.ErrNotExist) {
		return c, errors.New("this host is not a hub; run `uwpolicy hub init`")
	}
	if err == nil && (json.Unmarshal(content, &c) != nil || c.Version != configVersion) {
		err = fmt.Errorf("%s is damaged, or from a newer version; run `uwpolicy hub init` again", path)
	}
	return c, err
}

func (c config) write(state string) error {
	c.Version = configVersion
	content, err := json.MarshalIndent(c, "", "  ")
	if err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(state, configFile), append(content, '\n'), 0o600)
}

// localAddress reaches the hub from its own host.
func (c config) localAddress() string {
	host, port, _ := net.SplitHostPort(c.Listen)
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, port)
}

// listensWhere reports whether the hub takes the calls that it took under another config.
func (c config) listensWhere(before config) bool {
	host, port, _ := net.SplitHostPort(c.Listen)
	hostBefore, portBefore, _ := net.SplitHostPort(before.Listen)
	return port == portBefore && (host == hostBefore || host == "" || net.ParseIP(host).IsUnspecified())
}

var hostName = regexp.MustCompile(`^[a-z0-9_]([a-z0-9_.-]{0,252})$`)

// ParseAddress reads HOST or HOST:PORT, and gives HOST:PORT.
func ParseAddress(text string) (string, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = strings.Trim(text, "[]"), DefaultPort
	}
	_, addressErr := netip.ParseAddr(host)
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 || addressErr != nil && !hostName.MatchString(host) {
		return "", fmt.Errorf("%.80q is not a host's name or address, such as hub.example.edu or 192.0.2.1:%s", text, DefaultPort)
	}
	return net.JoinHostPort(host, port), nil
}

// listenAddress is the hub's own if that is a number that this host has, and
// otherwise all of the host's: a name may lead anywhere, now or later.
func listenAddress(address string) string {
	host, port, _ := net.SplitHostPort(address)
	if net.ParseIP(host) != nil {
		if probe, err := net.Listen("tcp", net.JoinHostPort(host, "0")); err == nil {
			_ = probe.Close()
			return address
		}
	}
	return ":" + port
}

func unusable(err error) error {
	return fmt.Errorf("the database can't be used: %s", strings.Join(strings.Fields(err.Error()), " "))
}
