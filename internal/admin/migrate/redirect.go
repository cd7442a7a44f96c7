package migrate

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"uwpolicy/internal/base/atomicfile"
	"uwpolicy/internal/host/program"
)

// RedirectCommand is the hidden subcommand that calls Run.Redirect.
const RedirectCommand = "redirect-tools"

// A stockCommand is a program that people's scripts call, often by its full
// path. After a takeover that path leads to our subcommand of the same name.
type stockCommand string

const (
	faillock stockCommand = "/usr/sbin/faillock"
	pwscore  stockCommand = "/usr/bin/pwscore"

	keptSuffix = ".stock"
	// StockFaillock is where the stock program is meanwhile.
	StockFaillock = string(faillock) + keptSuffix
)

var stockCommands = []stockCommand{faillock, pwscore}

func (c stockCommand) path() string { return string(c) }
func (c stockCommand) kept() string { return string(c) + keptSuffix }

func (c stockCommand) script() string {
	return fmt.Sprintf("#!/bin/sh\n# Written by uwpolicy migrate, which keeps the stock program as %s.\nexec /usr/bin/uwpolicy %s \"$@\"\n",
		c.kept(), filepath.Base(c.path()))
}

func (c stockCommand) isRedirected() bool {
	text, _ := os.ReadFile(c.path()) // what is not there is not ours
	return string(text) == c.script()
}

// redirect leaves a working program at the path at every step.
func (c stockCommand) redirect(ctx context.Context) error {
	if err := c.divert(ctx, "--add"); err != nil {
		return err
	}
	if exists(c.path()) {
		if err := errors.Join(unlessAbsent(os.Remove(c.kept())), os.Link(c.path(), c.kept())); err != nil {
			return err
		}
	}
	return atomicfile.Write(c.path(), []byte(c.script()), 0o755)
}

func (c stockCommand) restore(ctx context.Context) (err error) {
	switch ours, kept := c.isRedirected(), exists(c.kept()); {
	case ours && kept:
		err = os.Rename(c.kept(), c.path())
	case ours:
		err = os.Remove(c.path())
	case kept:
		err = os.Remove(c.kept()) // an upgrade has brought a newer one
	default:
		return nil
	}
	return errors.Join(err, c.divert(ctx, "--remove"))
}

// divert has dpkg unpack the stock package's later versions beside our script.
func (c stockCommand) divert(ctx context.Context, action string) error {
	if !hasDiversions() {
		return nil
	}
	_, err := program.Run(ctx, "dpkg-divert", "--package", "uwpolicy", "--no-rename", "--divert", c.kept(), action, c.path())
	return err
}

func hasDiversions() bool { return program.Path("dpkg-divert") != "" }

func unlessAbsent(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func undirectedCommands() []string {
	var paths []string
	for _, c := range slices.DeleteFunc(slices.Clone(stockCommands), stockCommand.isRedirected) {
		paths = append(paths, c.path())
	}
	return paths
}

// StaleTools lists the stock commands that should act on our state, and don't.
func StaleTools() ([]string, error) {
	standing, err := standingBackups()
	if !tookOver(standing) {
		return nil, err
	}
	return undirectedCommands(), nil
}

// Redirect points the stock commands at us if a migration has taken over, and
// otherwise puts them back.
func (r Run) Redirect(ctx context.Context) error {
	if _, err := os.Stat(backupsDir); err != nil {
		return unlessAbsent(err)
	}
	unlock, err := lock()
	if err != nil {
		return err
	}
	defer unlock()
	return r.redirectCommands(ctx)
}

func (r Run) redirectCommands(ctx context.Context) error {
	standing, err := standingBackups()
	if err != nil {
		return err
	}
	if !tookOver(standing) {
		return r.restoreCommands(ctx)
	}
	for _, c := range stockCommands {
		if c.isRedirected() {
			continue
		}
		if err := c.redirect(ctx); err != nil {
			return fmt.Errorf("cannot replace %s: %w", c, err)
		}
		r.Say("%s now acts on uwpolicy's state", c)
	}
	if hasDiversions() {
		return nil
	}
	return startWatch(ctx)
}

// redirectOrWarn does not fail a migration whose stack is in place and proved.
func (r Run) redirectOrWarn(ctx context.Context) {
	if err := r.redirectCommands(ctx); err != nil {
		r.Say("Warning: %v; have scripts call `uwpolicy faillock` and `uwpolicy pwscore` instead", err)
	}
}

func (r Run) restoreCommands(ctx context.Context) error {
	err := stopWatch(ctx)
	for _, c := range stockCommands {
		if c.isRedirected() {
			r.Say("Putting back %s as it was", c)
		}
		err = errors.Join(err, c.restore(ctx))
	}
	return err
}

// rpm has no diversions, so there systemd notices when an upgrade overwrites a
// script, and has it written again.
const (
	watchName = "uwpolicy-redirect"
	watchUnit = "/etc/systemd/system/" + watchName
)

func startWatch(ctx context.Context) error {
	const description = "[Unit]\nDescription=Keep faillock and pwscore acting on uwpolicy's state\n\n"
	watch := description + "[Path]\n"
	for _, c := range stockCommands {
		watch += "PathChanged=" + c.path() + "\n"
	}
	watch += "\n[Install]\nWantedBy=multi-user.target\nAlso=" + watchName + ".service\n"
	// It runs at boot too, for an upgrade that was made offline. The pause lets
	// one transaction replace both programs.
	service := description + strings.Join([]string{
		"[Service]", "Type=oneshot", "ExecStartPre=/bin/sleep 1", "ExecStart=/usr/bin/uwpolicy " + RedirectCommand,
		"", "[Install]", "WantedBy=multi-user.target", "",
	}, "\n")
	if err := errors.Join(writeFile(watchUnit+".service", service), writeFile(watchUnit+".path", watch)); err != nil {
		return err
	}
	return switchWatch(ctx, "enable", "start")
}

func stopWatch(ctx context.Context) error {
	if !exists(watchUnit + ".path") {
		return nil
	}
	return errors.Join(switchWatch(ctx, "disable", "stop"), os.Remove(watchUnit+".path"), unlessAbsent(os.Remove(watchUnit+".service")))
}

func switchWatch(ctx context.Context, atBoot, now string) error {
	_, err := program.Run(ctx, "systemctl", atBoot, watchName+".path")
	if err == nil && exists("/run/systemd/system") {
		_, err = program.Run(ctx, "systemctl", now, watchName+".path")
	}
	return err
}
