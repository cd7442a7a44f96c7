package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/coreos/go-systemd/v22/activation"
	systemd "github.com/coreos/go-systemd/v22/daemon"

	"uwpolicy/internal/base/lean"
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

// reside serves the sockets of uwpolicy-worker.socket until systemd stops it.
func reside() error {
	listeners, err := inheritSockets()
	if err != nil {
		return errors.Join(err, errors.New("the resident worker needs the sockets of uwpolicy-worker.socket; run `systemctl start uwpolicy-worker`"))
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	go feedWatchdog()
	go lean.Keep(ctx)
	_, _ = systemd.SdNotify(false, systemd.SdNotifyReady)
	// No caller can slow this process, and other callers' work must not stretch a wait.
	w := newWorker(socket.Connect, func() bool { return false })
	var serving sync.WaitGroup
	for _, listener := range listeners {
		context.AfterFunc(ctx, func() { _ = listener.Close() })
		serving.Go(func() { w.answerAll(listener) })
	}
	serving.Wait()
	return nil
}

func inheritSockets() ([]net.Listener, error) {
	files := activation.Files(true)
	if len(files) != 2 {
		return nil, fmt.Errorf("it was given %d sockets", len(files))
	}
	stream, err := net.FileListener(files[0])
	if err != nil {
		return nil, err
	}
	pairs, err := listenForPairs(files[1])
	return []net.Listener{stream, pairs}, errors.Join(err, files[0].Close(), files[1].Close())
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
