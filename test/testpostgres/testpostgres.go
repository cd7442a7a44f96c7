// Package testpostgres runs a throw-away PostgreSQL cluster, which listens only
// on a socket in its own folder.
package testpostgres

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"
)

const patience = time.Minute

// A Cluster is safe for concurrent use, until it is stopped.
type Cluster struct {
	folder, programs string
	settings         []string
	owner            *syscall.Credential
	server           *exec.Cmd
	databases        atomic.Int32
}

// Start makes a cluster and starts it. A setting is NAME=VALUE.
func Start(settings ...string) (c *Cluster, err error) {
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if onPath, err := exec.LookPath("initdb"); err == nil && len(found) == 0 {
		found = append(found, onPath)
	}
	if len(found) == 0 {
		return nil, errors.New("PostgreSQL is not installed; run `make test-deps`")
	}
	c = &Cluster{programs: filepath.Dir(found[len(found)-1]), settings: settings}
	// Unlike $TMPDIR, this is short enough for a socket and open to the server's user.
	if c.folder, err = os.MkdirTemp("/var/tmp", "uwpolicy-pg-"); err != nil {
		return nil, err
	}
	if err = errors.Join(c.disown(), c.initialise()); err == nil {
		err = c.run()
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(c.folder))
	}
	return c, nil
}

// disown gives the folder to nobody, as PostgreSQL won't run as root.
func (c *Cluster) disown() error {
	if os.Geteuid() != 0 {
		return nil
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return err
	}
	uid, _ := strconv.ParseUint(nobody.Uid, 10, 32)
	gid, _ := strconv.ParseUint(nobody.Gid, 10, 32)
	c.owner = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
	return os.Chown(c.folder, int(uid), int(gid))
}

func (c *Cluster) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(c.programs, program), append([]string{"-D", filepath.Join(c.folder, "data")}, args...)...)
	cmd.Dir, cmd.SysProcAttr = c.folder, &syscall.SysProcAttr{Credential: c.owner, Pdeathsig: syscall.SIGQUIT}
	return cmd
}

func (c *Cluster) initialise() error {
	if output, err := c.command("initdb", "--auth=trust", "--username=test", "--encoding=UTF8", "--no-locale", "--no-sync").CombinedOutput(); err != nil {
		return fmt.Errorf("initdb: %w: %s", err, output)
	}
	return nil
}

func (c *Cluster) run() error {
	args := []string{"-k", c.folder, "-c", "listen_addresses=", "-c", "max_connections=300"}
	for _, setting := range c.settings {
		args = append(args, "-c", setting)
	}
	c.server = c.command("postgres", args...)
	if err := c.server.Start(); err != nil {
		return err
	}
	return await(c.url("postgres"))
}

func await(url string) error {
	err := errors.New("PostgreSQL has not answered")
	for started := time.Now(); err != nil && time.Since(started) < patience; time.Sleep(20 * time.Millisecond) {
		err = Exec(url, "SELECT 1")
	}
	return err
}

func (c *Cluster) url(database string) string {
	return "postgres://test@/" + database + "?host=" + c.folder
}

// Exec runs a statement on a connection of its own.
func Exec(url, statement string) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return err
	}
	_, err = conn.Exec(ctx, statement)
	return errors.Join(err, conn.Close(ctx))
}

// NewDatabase makes an empty database, and returns its URL.
func (c *Cluster) NewDatabase() (string, error) {
	name := fmt.Sprint("test", c.databases.Add(1))
	return c.url(name), Exec(c.url("postgres"), "CREATE DATABASE "+name+" TEMPLATE template0")
}

// Drop frees a database's room.
func (c *Cluster) Drop(url string) error {
	config, err := pgx.ParseConfig(url)
	if err != nil {
		return err
	}
	return Exec(c.url("postgres"), "DROP DATABASE "+config.Database+" WITH (FORCE)")
}

// Dump returns all that a backup of the database would hold.
func (c *Cluster) Dump(url string) ([]byte, error) {
	return exec.Command(filepath.Join(c.programs, "pg_dump"), url).Output()
}

// Stop ends the server, and removes its files.
func (c *Cluster) Stop() error {
	return errors.Join(c.server.Process.Signal(syscall.SIGQUIT), c.server.Wait(), os.RemoveAll(c.folder))
}

// Main is a TestMain's body: it runs the tests with *cluster started, and returns their exit status.
func Main(cluster **Cluster, run func() int) int {
	var err error
	if *cluster, err = Start("fsync=off"); err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	defer func() { _ = (*cluster).Stop() }()
	return run()
}
