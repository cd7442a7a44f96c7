package marker

import (
	"errors"
	"os"
	"path/filepath"
	"strings"

	"uwpolicy/internal/base/atomicfile"
)

const (
	auditModeFile = "audit-mode"
	// localServicesFile holds the format's version, then a name on each line.
	// It lies among the markers so that SELinux lets a login read it.
	localServicesFile    = "markers/.local-services"
	localServicesVersion = "1\n"
)

// SetAuditMode tells the module whether it may refuse anything by itself.
func SetAuditMode(state string, audit bool) error {
	path := filepath.Join(state, auditModeFile)
	switch {
	case AuditMode(state) == audit:
		return nil
	case audit:
		return atomicfile.Write(path, nil, mode)
	default:
		return errors.Join(os.Remove(path), atomicfile.SyncFolder(state))
	}
}

// AuditMode undoes SetAuditMode.
func AuditMode(state string) bool {
	_, err := os.Stat(filepath.Join(state, auditModeFile))
	return err == nil
}

// SetLocalServices tells the module of the policy's [services] local.
func SetLocalServices(state string, services []string) error {
	path, wanted := filepath.Join(state, localServicesFile), localServicesVersion
	for _, service := range services {
		wanted += service + "\n"
	}
	if current, err := os.ReadFile(path); err == nil && string(current) == wanted { //nolint:gosec // our own file
		return nil
	}
	return errors.Join(atomicfile.Write(path, []byte(wanted), mode), atomicfile.SyncFolder(filepath.Dir(path)))
}

// LocalServices undoes SetLocalServices. A missing or unknown file names none.
func LocalServices(state string) []string {
	content, _ := os.ReadFile(filepath.Join(state, localServicesFile)) //nolint:gosec // our own file
	if names, known := strings.CutPrefix(string(content), localServicesVersion); known {
		return strings.Fields(names)
	}
	return nil
}
