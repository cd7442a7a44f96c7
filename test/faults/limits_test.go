//go:build host

package faults

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"uwpolicy/enforce"
	"uwpolicy/internal/base/socket"
	"uwpolicy/internal/daemon/peer"
	pb "uwpolicy/proto/uwpolicy/v1"
	"uwpolicy/test/internal/load"
)

const (
	// preface opens an HTTP/2 connection, and has an empty frame of settings.
	preface = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\x00\x00\x00\x04\x00\x00\x00\x00\x00"

	publicMessageBytes = 128 << 10
	publicHeaderBytes  = 8 << 10
	publicStreams      = 2
)

// newCappedSite returns the daemon's pid too. The cap is on address space that
// is writable, so it counts whole thread stacks, and needs no cgroup controller.
func newCappedSite(t *testing.T) (site, string) {
	s := newSite(t)
	s.configureDaemon("LimitDATA=512M")
	return s, s.daemonPID()
}

func (s site) wantUnharmed(daemon string) {
	s.t.Helper()
	s.SSHPassword("admin", password).WantSuccess()
	if s.daemonPID() != daemon {
		s.t.Error("the daemon was restarted")
	}
	if peak := load.Megabytes(s.t, s.Host, "VmHWM"); peak > 200 {
		s.t.Errorf("the daemon took %.0f MB", peak)
	}
}

func (s site) wantHungUp(conn net.Conn) {
	s.t.Helper()
	defer conn.Close()
	s.check(conn.SetDeadline(time.Now().Add(time.Minute)))
	if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
		s.t.Error("the daemon kept the connection")
	}
}

// hold opens a connection and leaves it idle. It reports whether the daemon took it.
func (s site) hold(uid int) bool {
	conn, err := s.connectAs(uid)
	s.check(err)
	s.t.Cleanup(func() { _ = conn.Close() })
	_, _ = conn.Write([]byte(preface))
	_, err = conn.Read(make([]byte, 1))
	return err == nil
}

func typeAs(ctx context.Context, conn *grpc.ClientConn, typed int) error {
	request := &pb.AuthenticateRequest{Transaction: &pb.Transaction{Account: "dir-ok"}, PasswordRight: true, Password: make([]byte, typed)}
	_, err := pb.NewPamServiceClient(conn).Authenticate(ctx, request)
	return err
}

func TestLimitsOnSize(t *testing.T) {
	s, daemon := newCappedSite(t)
	user, ctx := s.dialAs(dirOK), t.Context()

	const wrapping = 16 // the bytes of the request that are not the password
	s.wantCode("a message at the limit", typeAs(ctx, user, publicMessageBytes-wrapping), codes.OK)
	s.wantCode("a message past it", typeAs(ctx, user, publicMessageBytes-wrapping+1), codes.ResourceExhausted)
	s.wantCode("root's message past its limit", typeAs(ctx, s.dial(), socket.MaxMessageBytes), codes.ResourceExhausted)

	padded := func(bytes int) context.Context {
		return metadata.AppendToOutgoingContext(ctx, "pad", strings.Repeat("x", bytes))
	}
	s.wantCode("headers within the limit", typeAs(padded(publicHeaderBytes/2), user, 0), codes.OK)
	s.wantCode("headers past it", typeAs(padded(publicHeaderBytes), user, 0), codes.Internal)

	for _, bytes := range []int{enforce.MaxPasswordBytes + 1, 1025} {
		change := &pb.Change{Transaction: &pb.Transaction{Account: "bob"}, Password: []byte(strings.Repeat(newPassword, 50)[:bytes])}
		reply, err := pb.NewPamServiceClient(s.dial()).CheckChange(ctx, &pb.CheckChangeRequest{Change: change})
		if err != nil || reply.GetAllowed() || !strings.Contains(reply.GetMessage(), "bytes") {
			t.Errorf("a password of %d bytes: %v, %v", bytes, reply, err)
		}
	}

	s.Input("wrong\n").Run(`pamtester -I "rhost=$1" other bob authenticate`, strings.Repeat("h", 5000)).WantFailure()
	s.Run("uwpolicy audit --json --user bob").WantSuccess(`"` + strings.Repeat("h", 256) + `"`)
	s.Input("wrong\n").Run(`pamtester other "$1" authenticate`, strings.Repeat("n", 257)).WantFailure()
	s.Run("uwpolicy audit --json").WantSuccess().WantNo("nnnn")
	for conn, most := range map[*grpc.ClientConn]int{user: 100, s.dial(): 1000} {
		for count, want := range map[int]codes.Code{most: codes.OK, most + 1: codes.InvalidArgument} {
			_, err := pb.NewPolicyServiceClient(conn).Check(ctx, &pb.CheckRequest{Passwords: make([][]byte, count)})
			s.wantCode(fmt.Sprint(count, " passwords in one call"), err, want)
		}
	}
	s.wantUnharmed(daemon)
}

func TestLimitsOnConnectionsAndRate(t *testing.T) {
	s, daemon := newCappedSite(t)
	s.run("a silent connection is dropped", func(s site) {
		conn, err := s.connectAs(dirOK)
		s.check(err)
		s.wantHungUp(conn)
	})
	if *size >= 100 {
		s.run("an idle connection is dropped", func(s site) {
			conn, err := s.connectAs(dirOK)
			s.check(err)
			_, _ = conn.Write([]byte(preface))
			s.wantHungUp(conn)
		})
	}
	s.run("calls a second", func(s site) {
		conn, started := s.dialAs(dirOK), time.Now()
		for range peer.CallBurst + peer.CallsPerSecond + 1 {
			s.check(typeAs(s.t.Context(), conn, 0))
		}
		if took := time.Since(started); took < time.Second {
			s.t.Errorf("they took only %v", took)
		}
	})
	s.run("calls at once", func(s site) {
		conn := s.dialAs(dirOK)
		for opened := range publicStreams + 1 {
			ctx, cancel := context.WithCancel(s.t.Context())
			if opened == publicStreams {
				time.AfterFunc(time.Second, cancel)
			}
			defer cancel()
			_, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true}, pb.PamService_CheckAccess_FullMethodName)
			if (err == nil) != (opened < publicStreams) {
				s.t.Errorf("with %d open: %v", opened, err)
			}
		}
	})
	s.run("connections", func(s site) {
		s.Must("systemctl restart uwpolicy.service")
		daemon = s.daemonPID()
		for held := range peer.ConnectionsInAll {
			uid := 20000 + held/peer.ConnectionsPerUser
			if !s.hold(uid) {
				s.t.Fatalf("connection %d was refused", held+1)
			}
			if held+1 == peer.ConnectionsPerUser && s.hold(uid) {
				s.t.Error("one user got past the limit")
			}
		}
		if s.hold(30000) {
			s.t.Error("a connection got past the limit for all")
		}
		s.wantUnharmed(daemon)
		s.As("bob").Input(password + "\n").Run("pamtester other bob authenticate").WantSuccess()
	})
}

// With subordinate uids, one person can fill every connection.
func TestEveryStreamFullAtOnce(t *testing.T) {
	s, daemon := newCappedSite(t)
	request := &pb.CheckRequest{Passwords: slices.Repeat([][]byte{[]byte(strings.Repeat(password, 100)[:500])}, 100)}
	request.ProtoReflect().SetUnknown(protowire.AppendBytes([]byte{15<<3 | 2}, make([]byte, publicMessageBytes-proto.Size(request)-4)))
	ctx, stop := context.WithTimeout(t.Context(), 5*time.Second)
	defer stop()
	conns := make([]*grpc.ClientConn, peer.ConnectionsInAll)
	for i := range conns {
		conns[i] = s.dialAs(20000 + i/2)
	}
	load.Together(len(conns)*publicStreams, func(i int) {
		_, _ = pb.NewPolicyServiceClient(conns[i/publicStreams]).Check(ctx, request)
	})
	t.Log(load.Megabytes(t, s.Host, "VmHWM"), "MB")
	s.wantUnharmed(daemon)
}

func TestAFloodDoesNotDelayRoot(t *testing.T) {
	s, daemon := newCappedSite(t)
	usual := s.timeRootsCalls()[scaled(500)/2]
	for held := range peer.ConnectionsInAll / 2 {
		s.hold(20000 + held/peer.ConnectionsPerUser)
	}
	ctx, stop := context.WithCancel(t.Context())
	var answered atomic.Int64
	floods := []func(){func() {
		for ; ctx.Err() == nil; time.Sleep(100 * time.Microsecond) {
			if conn, err := s.connectAs(dirOK + 2); err == nil {
				_ = conn.Close()
			}
		}
	}}
	for range peer.ConnectionsPerUser {
		guesser, checker := s.dialAs(dirOK), s.dialAs(dirOK+1)
		floods = append(floods, slices.Repeat([]func(){
			func() { repeat(ctx, &answered, func() error { return load.Try(ctx, guesser, "dir-ok", false) }) },
			func() {
				request := &pb.CheckRequest{Passwords: slices.Repeat([][]byte{[]byte(strings.Repeat(password, 20))}, 100)}
				repeat(ctx, &answered, func() error { _, err := pb.NewPolicyServiceClient(checker).Check(ctx, request); return err })
			},
		}, publicStreams)...)
	}
	flooded := make(chan struct{})
	go func() { together(floods...); close(flooded) }()
	defer func() { stop(); <-flooded }()
	s.Eventually("the flood to reach the daemon", func() bool { return answered.Load() > peer.CallBurst })

	// Beside other tests the machine itself is slow. `make soak` runs alone, and holds every call to the bound.
	s.Eventually("root's calls to take under 50 ms", func() bool {
		times := s.timeRootsCalls()
		t.Log("median", times[len(times)/2], "slowest", slices.Max(times), "median before the flood", usual)
		if *size >= 100 {
			return slices.Max(times) < 50*time.Millisecond
		}
		return times[len(times)/2] < usual+50*time.Millisecond
	})
	s.wantUnharmed(daemon)
}

// timeRootsCalls reports failures at the account that the flood is about. The times are sorted.
func (s site) timeRootsCalls() []time.Duration {
	times := make([]time.Duration, scaled(500))
	for i := range times {
		conn, started := s.dial(), time.Now()
		s.check(load.Try(s.t.Context(), conn, "dir-ok", false))
		times[i] = time.Since(started)
		_ = conn.Close()
	}
	slices.Sort(times)
	return times
}

func repeat(ctx context.Context, answered *atomic.Int64, call func() error) {
	for ; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
		if status.Code(call()) == codes.OK {
			answered.Add(1)
		}
	}
}
