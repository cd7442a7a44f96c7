package testpostgres

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

const socketName = ".s.PGSQL.5432"

// through makes a folder for another socket, and gives the database's URL there.
func (c *Cluster) through(url string) (folder, otherURL string, err error) {
	if folder, err = os.MkdirTemp(c.folder, ""); err == nil && c.owner != nil {
		err = os.Chown(folder, int(c.owner.Uid), int(c.owner.Gid))
	}
	return folder, strings.Replace(url, c.folder, folder, 1), err
}

// Pool puts PgBouncer before a database, in transaction mode and with two sessions.
func (c *Cluster) Pool(url string) (pooledURL string, stop func(), err error) {
	folder, pooledURL, err := c.through(url)
	settings := fmt.Sprintf(`[databases]
* = host=%s user=test
[pgbouncer]
unix_socket_dir = %s
listen_port = 5432
auth_type = any
pool_mode = transaction
default_pool_size = 2
server_round_robin = 1
`, c.folder, folder)
	file := filepath.Join(folder, "pgbouncer.ini")
	if err = errors.Join(err, os.WriteFile(file, []byte(settings), 0o644)); err != nil { //nolint:gosec // for the server's user
		return "", nil, err
	}
	pooler := exec.Command("/usr/sbin/pgbouncer", "--quiet", file)
	pooler.SysProcAttr = &syscall.SysProcAttr{Credential: c.owner, Pdeathsig: syscall.SIGKILL}
	if err := pooler.Start(); err != nil {
		return "", nil, fmt.Errorf("%w; run `make test-deps`", err)
	}
	return pooledURL, func() { _, _ = pooler.Process.Kill(), pooler.Wait() }, await(pooledURL)
}

// Distant puts a database so far away that each of its answers is that late.
func (c *Cluster) Distant(url string, delay time.Duration) (distantURL string, stop func(), err error) {
	folder, distantURL, err := c.through(url)
	if err != nil {
		return "", nil, err
	}
	listener, err := net.Listen("unix", filepath.Join(folder, socketName))
	if err != nil {
		return "", nil, err
	}
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			far, err := net.Dial("unix", filepath.Join(c.folder, socketName))
			if err != nil {
				_ = near.Close()
				continue
			}
			go carry(near, far, delay)
			go carry(far, near, 0)
		}
	}()
	return distantURL, func() { _ = listener.Close() }, nil
}

func carry(from, to net.Conn, delay time.Duration) {
	defer func() { _ = to.Close() }()
	data := make([]byte, 1<<20)
	for {
		n, err := from.Read(data)
		time.Sleep(delay)
		if _, unsent := to.Write(data[:n]); err != nil || unsent != nil {
			return
		}
	}
}
