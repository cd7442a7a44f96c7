package testfleet

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	grpcpeer "google.golang.org/grpc/peer"

	"uwpolicy/internal/daemon/peer"
	"uwpolicy/internal/daemon/service"
	"uwpolicy/internal/fleet/member"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/blocklist"
	"uwpolicy/internal/state/inforce"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// AsRoot is the context of a call from root.
var AsRoot = grpcpeer.NewContext(context.Background(), &grpcpeer.Peer{Addr: peer.Caller{}})

// A Host is the daemon's service and ledger, over account files of its own.
// Its accounts have no line in shadow, as if a directory kept their passwords.
type Host struct {
	*service.Service
	Ledger *ledger.Ledger
	Member *member.Member

	folder string
	// ahead is time that has passed on this host alone, and wrong how far its clock is off.
	ahead, wrong atomic.Int64
}

// StartHost starts a host with the accounts, and root, in the folder.
func StartHost(folder, policy string, names ...string) *Host {
	passwd := "root:x:0:0:root:/nonexistent:/bin/sh\ndaemon:x:1:1::/nonexistent:/bin/sh\n"
	for i, name := range names {
		passwd += fmt.Sprintf("%s:x:%d:100::/nonexistent:/bin/sh\n", name, 1000+i)
	}
	for file, content := range map[string]string{
		"nsswitch.conf": "passwd: files\ngroup: files\n", "passwd": passwd, "shadow": "", "group": "", "policy.toml": policy, "machine-id": folder,
	} {
		check(os.WriteFile(filepath.Join(folder, file), []byte(content), 0o600))
	}
	h := &Host{folder: folder}
	h.Start()
	return h
}

// Start starts the host again after Stop.
func (h *Host) Start() {
	host := accounts.NewHost(h.folder)
	policy := Must(inforce.Open(filepath.Join(h.folder, "policy.toml"), filepath.Join(h.folder, "standards"), h.folder))
	h.Ledger = Must(ledger.Open(AsRoot, ledger.Config{
		State: h.folder, Host: host, Policy: policy, Clock: h, OnEvents: func([]store.Event) {}, OnDamage: check,
	}))
	h.Service = service.New(service.Config{
		Host: host, Policy: policy, Blocklists: blocklist.Open(filepath.Join(h.folder, "blocklists")), HostName: "testhost",
		EndSessions: func(context.Context, uint32) (int, error) { return 0, nil },
	})
	h.Member = h.OpenFleet(h.Ledger)
	h.Attach(h.Ledger)
	check(h.Ledger.Sweep(AsRoot))
}

// Stop stops the host.
func (h *Host) Stop() {
	h.Member.Close()
	check(h.Ledger.Close())
}

// Skip lets time pass on this host alone.
func (h *Host) Skip(d time.Duration) { h.ahead.Add(int64(d)) }

// SetClock puts the host's clock off by so much, with no time passing.
func (h *Host) SetClock(off time.Duration) { h.wrong.Store(int64(off)) }

// Clone copies a stopped host's files to one that has yet to Start. With a
// machineID it is another machine, and without one it can't be told apart.
func (h *Host) Clone(folder, machineID string) *Host {
	check(os.CopyFS(folder, os.DirFS(h.folder)))
	if machineID != "" {
		check(os.WriteFile(filepath.Join(folder, "machine-id"), []byte(machineID), 0o600))
	}
	return &Host{folder: folder}
}

// Membership is the host's place in its fleet.
func (h *Host) Membership() *pb.GetMembershipResponse { return Must(h.GetMembership(AsRoot, nil)) }

// Now is part of ledger.Clock.
func (h *Host) Now() time.Time {
	return ledger.SystemClock{}.Now().Add(time.Duration(h.ahead.Load() + h.wrong.Load()))
}

// SinceBoot is part of ledger.Clock.
func (h *Host) SinceBoot() time.Duration {
	return ledger.SystemClock{}.SinceBoot() + time.Duration(h.ahead.Load())
}

// Try reports a verified password from another host, and whether the login may go on.
func (h *Host) Try(account string, right bool) bool {
	transaction := &pb.Transaction{Account: account, Service: "sshd", RemoteHost: "192.0.2.7", RealUid: new(uint32(0))}
	reply := Must(h.Authenticate(AsRoot, &pb.AuthenticateRequest{Transaction: transaction, PasswordRight: right}))
	return reply.GetVerdict() == pb.AuthenticateResponse_VERDICT_ALLOW
}
