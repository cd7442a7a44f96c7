package main

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/coreos/go-systemd/v22/activation"
	systemd "github.com/coreos/go-systemd/v22/daemon"

	"uwpolicy/internal/base/socket"
)

// pamshim/resident.c describes how a request is handed over, and owns these bytes.
const (
	taken     = 'T'
	withdrawn = 'W'
)

const (
	// silenceLimit frees the connection of a caller that was stopped before it sent anything.
	silenceLimit = 5 * time.Second
	acceptPause  = 10 * time.Millisecond
)

// reside serves the socket of uwpolicy-worker.socket until systemd stops it.
func reside() error {
	listeners, err := activation.Listeners()
	if err != nil || len(listeners) != 1 || listeners[0] == nil {
		return errors.Join(err, errors.New("the resident worker needs the socket of uwpolicy-worker.socket; run `systemctl start uwpolicy-worker`"))
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, func() { _ = listeners[0].Close() })
	go feedWatchdog()
	_, _ = systemd.SdNotify(false, systemd.SdNotifyReady)
	// No caller can slow this process, and other callers' work must not stretch a wait.
	newWorker(socket.Connect, func() bool { return false }).answerAll(listeners[0])
	return nil
}

func feedWatchdog() {
	if limit, err := systemd.SdWatchdogEnabled(false); err == nil && limit > 0 {
		for range time.Tick(limit / 3) {
			_, _ = systemd.SdNotify(false, systemd.SdNotifyWatchdog)
		}
	}
}

// answerAll returns once the listener is closed and the calls under way have ended.
func (w *worker) answerAll(listener net.Listener) {
	var calls sync.WaitGroup
	defer calls.Wait()
	for {
		shim, err := listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			time.Sleep(acceptPause)
		default:
			calls.Go(func() { w.answerOne(shim) })
		}
	}
}

func (w *worker) answerOne(shim net.Conn) {
	defer func() { _ = shim.Close() }()
	// The daemon grants our calls all that it grants our uid.
	peer, err := socket.Peer(shim)
	if err != nil || int(peer.Uid) != os.Geteuid() {
		return
	}
	_ = shim.SetReadDeadline(time.Now().Add(silenceLimit))
	in := bufio.NewReaderSize(shim, 512)
	request, err := readFrame(in)
	defer wipe(request)
	if err == nil && take(shim, in) {
		_, _ = shim.Write(w.serve(socket.Relay(context.Background(), peer.Pid), request).encode())
	}
}

// take reports whether the request is ours to pass on. That of a caller who has
// died is, or killing su would dodge a count.
func take(shim net.Conn, in io.ByteReader) bool {
	if _, err := shim.Write([]byte{taken}); err == nil {
		return true
	}
	// The write failed because the caller has gone or has withdrawn, so this read doesn't wait.
	_ = shim.SetReadDeadline(time.Time{})
	next, err := in.ReadByte()
	return err != nil || next != withdrawn
}

func wipe(request frame) {
	for _, value := range request {
		clear(value)
	}
}
