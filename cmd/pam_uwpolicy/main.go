// Command pam_uwpolicy is the Go half of the PAM module, built as a c-shared
// library. The loader in pamshim/ opens it in a process of its own, where it
// turns each request from the shim into a gRPC call. That process is either
// resident, for every caller with root, or spawned by one caller.
package main

import "C"

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/base/socket"
)

//export uwpolicy_serve
func uwpolicy_serve() C.int { //nolint:revive // C's naming
	return exitStatus(func() error { return answerParent(os.Stdin) })
}

//export uwpolicy_reside
func uwpolicy_reside() C.int { //nolint:revive // C's naming
	return exitStatus(reside)
}

func exitStatus(run func() error) C.int {
	// A call from C is tied to its thread, which would make each of gRPC's waits a switch of threads.
	ended := make(chan error)
	go func() { ended <- run() }()
	if err := <-ended; err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return 0
}

func answerParent(pipe *os.File) error {
	w := newWorker(socket.Connect, hasWork)
	for in := bufio.NewReader(pipe); ; {
		request, err := readFrame(in)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			answer := w.serve(context.Background(), request)
			_, err = pipe.Write(guardReleasedShim(request, answer, paths.State).encode())
		}
		if err != nil {
			return err
		}
	}
}

func main() {}
