//go:build host

package host

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"
)

func TestMetricsFollowAReloadAndNameNobody(t *testing.T) {
	t.Parallel()
	h := adminHost(t, adminQuickLock, []string{"alice"})
	client := &http.Client{Transport: &http.Transport{DialContext: h.Dial, DisableKeepAlives: true}, Timeout: time.Minute}
	scrape := func(port string) string {
		reply, err := client.Get("http://127.0.0.1:" + port + "/metrics")
		if err != nil {
			return ""
		}
		defer reply.Body.Close()
		text, _ := io.ReadAll(reply.Body)
		return string(text)
	}
	const listeners = "ss --listening --tcp --processes"
	h.Run(listeners).WantSuccess("sshd").WantNo("policyd")

	h.SetPolicy(adminQuickLock + "[metrics]\nlisten = '127.0.0.1:9477'\n")
	adminLock(h, "alice")
	text := scrape("9477")
	for _, want := range []string{
		`uwpolicy_events_total{event="failure"} 3`, `uwpolicy_events_total{event="locked"} 1`,
		`uwpolicy_accounts{state="locked"} 1`, "uwpolicy_healthy 1", "uwpolicy_policy_rejected 0", "process_resident_memory_bytes",
	} {
		if !strings.Contains(text, "\n"+want) {
			t.Errorf("the metrics lack %s:\n%s", want, text)
		}
	}
	if strings.Contains(text, "alice") {
		t.Errorf("the metrics name an account:\n%s", text)
	}

	busy := h.Listen("127.0.0.1:9478")
	h.SetPolicy("[metrics]\nlisten = '127.0.0.1:9478'\n")
	h.Run(listeners).WantNo("policyd")
	h.SSHKey("alice").WantSuccess()
	_ = busy.Close()
	h.Eventually("the port is taken once it is free", func() bool { return scrape("9478") != "" })
	h.SetPolicy("")
	h.Run(listeners).WantNo("policyd")
}
