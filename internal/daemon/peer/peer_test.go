package peer

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	grpcpeer "google.golang.org/grpc/peer"
)

func TestTheKernelNamesTheCaller(t *testing.T) {
	socket, err := net.Listen("unix", filepath.Join(t.TempDir(), "s"))
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	client, err := net.Dial("unix", socket.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	accepted, err := Listener(socket).Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer accepted.Close()
	caller := From(grpcpeer.NewContext(t.Context(), &grpcpeer.Peer{Addr: accepted.RemoteAddr()}))
	if int(caller.UID) != os.Geteuid() || int(caller.PID) != os.Getpid() {
		t.Errorf("got %+v", caller)
	}
}

func TestACallerFromElsewhereIsNotRoot(t *testing.T) {
	overTCP := grpcpeer.NewContext(t.Context(), &grpcpeer.Peer{Addr: &net.TCPAddr{}})
	if From(t.Context()).IsRoot() || From(overTCP).IsRoot() {
		t.Error("it was taken for root")
	}
}

func newListener() *listener { return Listener(nil).(*listener) }

func TestConnectionLimits(t *testing.T) {
	l := newListener()
	var last *budget
	for uid := range uint32(ConnectionsInAll / ConnectionsPerUser) {
		for range ConnectionsPerUser {
			if last = l.admit(uid + 1); last == nil {
				t.Fatalf("uid %d was refused within the limits", uid+1)
			}
		}
		if l.admit(uid+1) != nil {
			t.Fatalf("uid %d got past its limit", uid+1)
		}
	}
	if l.admit(5000) != nil {
		t.Error("a connection got past the limit for all")
	}
	l.release(last)
	if l.admit(5000) == nil {
		t.Error("a closed connection still counts")
	}
}

func TestReconnectingDoesNotRaiseTheRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const seconds = 10
		l, calls := newListener(), 0
		for started := time.Now(); time.Since(started) < seconds*time.Second; calls++ {
			caller := Caller{UID: 1000, budget: l.admit(1000)}
			if !caller.WaitTurn(t.Context()) {
				t.Fatal("a caller who waits its turn was refused")
			}
			l.release(caller.budget)
		}
		if want := CallBurst + seconds*CallsPerSecond; calls < want || calls > want+1 {
			t.Errorf("%d calls, want %d", calls, want)
		}
		time.Sleep(time.Minute)
		if l.admit(1001); len(l.budgets) != 1 {
			t.Errorf("%d budgets are kept for one connection", len(l.budgets))
		}
	})
}

func TestBytesAreHeldToTheirRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		go func() { _, _ = far.Write(make([]byte, 4*bytesPerSecond)) }()
		c := &conn{Conn: near, caller: Caller{UID: 1000, budget: newListener().admit(1000)}}
		started := time.Now()
		for range 4 * bytesPerSecond / 4096 {
			_, _ = c.Read(make([]byte, 4096))
		}
		if took := time.Since(started).Round(time.Millisecond); took != 3*time.Second {
			t.Errorf("it took %v", took)
		}
	})
}

func TestHeavyWorkQueuesForAllButRoot(t *testing.T) {
	ran := map[uint32]bool{}
	_ = Caller{UID: 1000}.Compute(t.Context(), func() {
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		defer cancel()
		for _, uid := range []uint32{1001, 0} {
			_ = Caller{UID: uid}.Compute(ctx, func() { ran[uid] = true })
		}
	})
	if ran[1001] || !ran[0] {
		t.Errorf("ran: %v", ran)
	}
}

func TestHeavyWorkGetsAQuarterOfAProcessor(t *testing.T) {
	started := time.Now()
	for range 3 {
		_ = Caller{UID: 1000}.Compute(t.Context(), func() { time.Sleep(computeBurst / 2) })
	}
	if took := time.Since(started); took < time.Second/2 {
		t.Errorf("it took only %v", took)
	}
}
