//go:build host

package host

import (
	"net"
	"net/textproto"
	"strings"
	"testing"
	"time"
)

func TestHooksFollowAReloadAndDelayNoLogin(t *testing.T) {
	t.Parallel()
	h := adminHost(t, adminQuickLock, []string{"alice", "bob"})
	// It never ends by itself, and the sandbox leaves it only /etc and the state folder.
	h.WriteFile("/usr/local/sbin/hook", "#!/bin/sh\n{ cat; env; echo \"$1\"; } >>/var/lib/uwpolicy/heard\nexec sleep 600\n", 0o755)
	h.SetPolicy(adminQuickLock + "[hooks]\ncommand = ['/usr/local/sbin/hook', '$HOME; two words']\nevents = ['locked', 'lokced']\n")
	h.Run("uwpolicy validate").WantSuccess(`no event is named "lokced"`)

	adminLock(h, "alice")
	h.Eventually("the hook has run", func() bool { return h.Run("grep -q 'two words' /var/lib/uwpolicy/heard").OK() })
	h.Run("cat /var/lib/uwpolicy/heard").WantSuccess(`"event":"locked","account":"alice"`, "UWPOLICY_ACCOUNT=alice", "$HOME; two words").
		WantNo("NOTIFY_SOCKET", "failure")
	hook := h.Must("pgrep -x sleep")
	adminLock(h, "bob")
	h.Must("uwpolicy unlock bob")
	h.SSHPassword("bob", adminPassword).WantSuccess()
	if h.Must("pgrep -x sleep") != hook {
		t.Error("the logins outlasted the hook, so they may have waited for it")
	}
}

func TestHooksExampleSendsMail(t *testing.T) {
	t.Parallel()
	h := adminHost(t, "mode = 'enforce'", []string{"alice"}, adminTools)
	mail := make(chan string, 1)
	go hooksTakeOneMail(h.Listen("127.0.0.1:2525"), mail)
	h.Must("install -m 755 /usr/share/doc/uwpolicy/examples/mail-reminder /usr/local/sbin/")
	// The server takes one mail, so one for bob would displace alice's.
	h.Must(`UWPOLICY_EVENT=locked UWPOLICY_ACCOUNT=bob UWPOLICY_ACTOR='(fleet)' UWPOLICY_DETAIL= UWPOLICY_CLAUSE= \
		/usr/local/sbin/mail-reminder example.edu smtp://127.0.0.1:2525`)
	h.SetPolicy("[hooks]\ncommand = ['/usr/local/sbin/mail-reminder', 'example.edu', 'smtp://127.0.0.1:2525']\nevents = ['password_expiring']\n")
	h.Must(`uwpolicy status alice; chage -d "$(date -d '355 days ago' +%F)" alice`)
	select {
	case text := <-mail:
		for _, want := range []string{"RCPT TO:<alice@example.edu>", "Subject: Your password on", "UW System 1030.A"} {
			if !strings.Contains(text, want) {
				t.Errorf("the mail lacks %q:\n%s", want, text)
			}
		}
	case <-time.After(time.Minute):
		t.Fatal("no mail came")
	}
}

// hooksTakeOneMail is just enough of an SMTP server.
func hooksTakeOneMail(listener net.Listener, mail chan<- string) {
	conn, err := listener.Accept()
	if err != nil {
		return
	}
	client, heard := textproto.NewConn(conn), ""
	defer client.Close()
	for err = client.PrintfLine("220 ready"); err == nil; err = client.PrintfLine("250 ok") {
		line, _ := client.ReadLine()
		if heard += line + "\n"; line == "DATA" {
			_ = client.PrintfLine("354 go on")
			body, _ := client.ReadDotBytes()
			mail <- heard + string(body)
		}
	}
}
