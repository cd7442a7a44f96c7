// Command pam_uwpolicy is the Go half of the PAM module, built as a c-shared
// library. The loader in pamshim/ opens it in a process of its own, where it
// turns one request from the shim into one gRPC call.
package main

import "C"

import (
	"bufio"
	"os"

	"uwpolicy/internal/socket"
)

//export uwpolicy_serve
func uwpolicy_serve() C.int { //nolint:revive // C's naming
	pipe := os.Stdin
	request, err := readFrame(bufio.NewReader(pipe))
	if err != nil {
		return 1
	}
	if _, err := pipe.Write(serve(request, socket.Connect).encode()); err != nil {
		return 1
	}
	return 0
}

func main() {}
