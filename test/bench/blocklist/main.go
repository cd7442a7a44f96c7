//go:build bench

// Command bench imports generated lists with uwpolicy and with passwdqc's pwqfilter.
package main

import (
	"bufio"
	"crypto/sha1"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"uwpolicy/internal/state/blocklist"
)

const (
	lookups = 200_000
	row     = "%-10v %-7v %-10v %8.1f %8.1f %8v %9.2f  %v\n"
)

func main() {
	program := flag.String("uwpolicy", "uwpolicy", "the command to measure")
	flag.Parse()
	fmt.Println("entries    input   tool         wall s    CPU s  peak MB   B/entry  look-ups")
	for _, arg := range flag.Args() {
		entries, err := strconv.Atoi(arg)
		if err != nil || entries < 1 {
			log.Fatalf("%q is not a number of entries", arg)
		}
		for _, format := range []blocklist.Format{blocklist.Hashes, blocklist.Plain} {
			if err := compare(*program, entries, format); err != nil {
				log.Fatal(err)
			}
		}
	}
}

func compare(program string, entries int, format blocklist.Format) error {
	dir, err := os.MkdirTemp("/var/tmp", "uwpolicy-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	ours := exec.Command(program, "blocklist", "add", "--dir", dir, "--name", "ours", "-")
	if err := measure(ours, filepath.Join(dir, "ours.list"), entries, format, func() string { return probe(dir, entries) }); err != nil {
		return err
	}
	// pwqfilter must be told the size, with 2.04% to spare.
	filter := filepath.Join(dir, "theirs")
	theirs := exec.Command("pwqfilter", fmt.Sprintf("--create=%d", entries+entries/40+100), "-o", filter)
	if format == blocklist.Hashes {
		theirs.Args = append(theirs.Args, "--pre-hashed")
	}
	return measure(theirs, filter, entries, format, func() string { return "" })
}

// measure pipes the list in, so the wall time includes making it.
func measure(command *exec.Cmd, output string, entries int, format blocklist.Format, remark func() string) error {
	var messages strings.Builder
	command.Stderr = &messages
	input, err := command.StdinPipe()
	if err != nil {
		return err
	}
	began := time.Now()
	if err := command.Start(); err != nil {
		return err
	}
	if err := errors.Join(generate(input, entries, format), input.Close(), command.Wait()); err != nil {
		return fmt.Errorf("%s: %w\n%s", command.Path, err, &messages)
	}
	wall := time.Since(began)
	stored, err := os.Stat(output)
	if err != nil {
		return err
	}
	state := command.ProcessState
	fmt.Printf(row, entries, format, filepath.Base(command.Path), wall.Seconds(), (state.UserTime() + state.SystemTime()).Seconds(),
		state.SysUsage().(*syscall.Rusage).Maxrss>>10, float64(stored.Size())/float64(entries), remark())
	return nil
}

// password gives each number a skeleton of its own, the worst case for size.
func password(n int) []byte {
	text := []byte("k")
	for range 8 {
		text, n = append(text, "bcdfghjkmnpqruvw"[n&15]), n>>4
	}
	return append(text, "z7"...)
}

func generate(to io.Writer, entries int, format blocklist.Format) error {
	out := bufio.NewWriterSize(to, 1<<20)
	for n := range entries {
		if format == blocklist.Hashes {
			fmt.Fprintf(out, "%X:%d\r\n", sha1.Sum(password(n)), n%99+1)
		} else {
			fmt.Fprintf(out, "%s\n", password(n))
		}
	}
	return out.Flush()
}

// probe asks for listed and unlisted passwords in turn.
func probe(dir string, entries int) string {
	set := blocklist.Open(dir)
	defer set.Close()
	time.Sleep(3 * time.Second) // A folder that has just changed is read again at each look-up.
	wrong, began := 0, time.Now()
	for n := range lookups / 2 {
		if set.Lookup(string(password(n*7919%entries))) != blocklist.Exact {
			wrong++
		}
		if set.Contains(string(password(entries + n))) {
			wrong++
		}
	}
	return fmt.Sprintf("%.1f µs, %d of %d wrong", time.Since(began).Seconds()*1e6/lookups, wrong, lookups)
}
