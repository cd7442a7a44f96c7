package doctor

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"os"
	"slices"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/admin/report"
	"uwpolicy/internal/base/socket"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/program"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const listTimeout = 2 * time.Minute

// ansibleOptions are those of Ansible's user module that write each field of shadow.
var ansibleOptions = map[string]string{
	"min": "password_expire_min", "max": "password_expire_max", "warn": "password_expire_warn",
	"inactive": "password_expire_account_disable", "expire": "expires",
}

func (e *exam) accounts(ctx context.Context) {
	if files, err := accounts.NewHost("/etc").Files(); err != nil {
		e.find("make the account files readable", "%v", err)
	} else {
		e.files = files
	}
	for _, name := range []string{"chpasswd", "newusers"} {
		if skipsPAM(program.Path(name)) {
			e.note("this host's %s skips PAM, so no rule checks the passwords that it sets; set them with `uwpolicy chpasswd`", name)
		}
	}
	if e.conn != nil {
		e.listAccounts(ctx)
	}
}

// skipsPAM is true of a program that was built without PAM, as RHEL 9 builds its batch tools.
func skipsPAM(path string) bool {
	code, err := os.ReadFile(path) //nolint:gosec // one of the system's programs
	return err == nil && !bytes.Contains(code, []byte("pam_chauthtok"))
}

// listAccounts keeps what the daemon knows of administrators, and finds a program
// that keeps loosening what the daemon writes to shadow.
func (e *exam) listAccounts(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, listTimeout)
	defer cancel()
	byField := map[string][]string{}
	stream, err := pb.NewAccountServiceClient(e.conn).ListAccounts(ctx, &pb.ListAccountsRequest{})
	for err == nil {
		var batch *pb.ListAccountsResponse
		batch, err = stream.Recv()
		for _, status := range batch.GetAccounts() {
			if status.GetEvidence().GetSudo() != "" || status.GetUid() == 0 || slices.Contains(status.GetClasses(), string(enforce.Privileged)) {
				e.statuses[status.GetAccount()] = status
			}
			for _, field := range status.GetContestedShadowFields() {
				byField[field] = append(byField[field], status.GetAccount())
			}
		}
	}
	if !errors.Is(err, io.EOF) {
		e.note("the daemon could not list the accounts: %s", socket.Explain(err))
	}
	for _, field := range slices.Sorted(maps.Keys(byField)) {
		e.find("remove "+ansibleOptions[field]+" from Ansible's user task, or the like from whatever runs chage; to loosen the rule, add [[exceptions]] to the policy",
			"another program keeps loosening the %q field in /etc/shadow, and the daemon keeps putting it back, for %s", field, report.SomeNames(byField[field]))
	}
}
