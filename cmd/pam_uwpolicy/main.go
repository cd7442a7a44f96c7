// Command pam_uwpolicy is the Go half of the PAM module, built as a c-shared
// library. The loader in pamshim/ opens it in a process of its own, where it
// turns each request from the shim into a gRPC call.
package main

import "C"

import (
	"bufio"
	"errors"
	"io"
	"os"

	"uwpolicy/internal/base/socket"
)

//export uwpolicy_serve
func uwpolicy_serve() C.int { //nolint:revive // C's naming
	// A call from C is tied to its thread, which would make each of gRPC's waits a switch of threads.
	status := make(chan C.int)
	go func() { status <- answer(os.Stdin) }()
	return <-status
}

func answer(pipe *os.File) C.int {
	for in := bufio.NewReader(pipe); ; {
		request, err := readFrame(in)
		if errors.Is(err, io.EOF) {
			return 0
		}
		if err == nil {
			_, err = pipe.Write(serve(request, socket.Connect).encode())
		}
		if err != nil {
			return 1
		}
	}
}

func main() {}
