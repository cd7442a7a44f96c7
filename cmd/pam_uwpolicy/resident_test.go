package main

import (
	"bufio"
	"context"
	"net"
	"os"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"

	"uwpolicy/internal/base/socket"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A countingDaemon refuses every password.
type countingDaemon struct {
	pb.UnimplementedPamServiceServer
	calls, connections, relayedPID atomic.Int32
	address                        string
	server                         *grpc.Server
}

func (d *countingDaemon) Authenticate(ctx context.Context, _ *pb.AuthenticateRequest) (*pb.AuthenticateResponse, error) {
	pid, _ := socket.RelayedPID(ctx)
	d.relayedPID.Store(pid)
	d.calls.Add(1)
	return &pb.AuthenticateResponse{Verdict: pb.AuthenticateResponse_VERDICT_DENY}, nil
}

func (d *countingDaemon) start(t *testing.T) {
	listener, _ := listen(t)
	server := grpc.NewServer()
	t.Cleanup(server.Stop)
	pb.RegisterPamServiceServer(server, d)
	d.address, d.server = listener.Addr().String(), server
	go func() { _ = server.Serve(listener) }()
}

func (d *countingDaemon) connect(context.Context) (net.Conn, error) {
	d.connections.Add(1)
	return net.Dial("unix", d.address)
}

func startCounting(t *testing.T) (*countingDaemon, *worker) {
	d := new(countingDaemon)
	d.start(t)
	return d, newWorker(d.connect, func() bool { return false })
}

// send returns both ends of a connection on which a request lies unread.
func send(t *testing.T) (shim *net.UnixConn, resident net.Conn) {
	listener, connect := listen(t)
	conn, err := connect(t.Context())
	if err == nil {
		resident, err = listener.Accept()
	}
	if err == nil {
		_, err = conn.Write(request("failure", "3000").encode())
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn.(*net.UnixConn), resident
}

func TestTheResidentKeepsItsConnectionAndNamesItsCaller(t *testing.T) {
	d, w := startCounting(t)
	for range 3 {
		shim, resident := send(t)
		w.answerOne(resident)
		in := bufio.NewReader(shim)
		if first, err := in.ReadByte(); first != taken {
			t.Fatalf("it began with %q, %v", first, err)
		}
		answer, _ := readFrame(in)
		wantVerdict(t, answer, verdictDeny, "")
	}
	if calls, connections, pid := d.calls.Load(), d.connections.Load(), d.relayedPID.Load(); calls != 3 || connections != 1 || int(pid) != os.Getpid() {
		t.Errorf("%d calls on %d connections, for process %d", calls, connections, pid)
	}
}

func TestOnlyAWithdrawnRequestGoesUncounted(t *testing.T) {
	for name, c := range map[string]struct {
		meddle func(*net.UnixConn)
		calls  int32
	}{
		"the caller died":        {func(shim *net.UnixConn) { _ = shim.Close() }, 1},
		"it withdrew":            {func(shim *net.UnixConn) { _, _ = shim.Write([]byte{withdrawn}); _ = shim.CloseRead() }, 0},
		"it withdrew and left":   {func(shim *net.UnixConn) { _, _ = shim.Write([]byte{withdrawn}); _ = shim.Close() }, 0},
		"it withdrew a bit late": {func(shim *net.UnixConn) { _, _ = shim.Write([]byte{withdrawn}) }, 1},
	} {
		t.Run(name, func(t *testing.T) {
			d, w := startCounting(t)
			shim, resident := send(t)
			c.meddle(shim)
			w.answerOne(resident)
			if calls := d.calls.Load(); calls != c.calls {
				t.Errorf("the daemon got %d calls", calls)
			}
		})
	}
}

func TestADaemonThatComesBackIsUsedAtOnce(t *testing.T) {
	d, w := startCounting(t)
	try := func() frame { return w.serve(t.Context(), request("failure", "3000")) }
	wantVerdict(t, try(), verdictDeny, "")
	d.server.Stop()
	for range 3 {
		wantVerdict(t, try(), verdictOutage, "")
	}
	d.start(t)
	wantVerdict(t, try(), verdictDeny, "")
}
