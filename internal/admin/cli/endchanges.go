package cli

import (
	"fmt"
	"strings"

	"uwpolicy/internal/base/printable"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	stillDisabledLabel = "Disabled until `uwpolicy enable`"
	mostNamesInALine   = 20
)

// endChanges are what new end dates do to access.
type endChanges struct {
	EndsPutOff      accountSample `json:"ends_put_off"`
	DisabledAtOnce  accountSample `json:"disabled_at_once"`
	StillDisabled   accountSample `json:"still_disabled"`
	OpenInAuditMode accountSample `json:"open_in_audit_mode"`
}

type accountSample struct {
	Count int      `json:"count"`
	Names []string `json:"names"`
}

func sampleOf(s *pb.AccountSample) accountSample {
	return accountSample{int(s.GetCount()), append([]string{}, s.GetNames()...)}
}

func endChangesOf(reply *pb.ImportAccountsResponse) endChanges {
	return endChanges{
		sampleOf(reply.GetEndsPutOff()), sampleOf(reply.GetDisabledAtOnce()), sampleOf(reply.GetStillDisabled()), sampleOf(reply.GetOpenInAuditMode()),
	}
}

func (e endChanges) lines() string {
	return e.EndsPutOff.line("End put off or withdrawn") + e.DisabledAtOnce.line("Disabled at once") + e.StillDisabled.line(stillDisabledLabel) +
		e.OpenInAuditMode.line("Past the end date, but left open by audit mode")
}

func (s accountSample) line(label string) string {
	if s.Count == 0 {
		return ""
	}
	shown := s.Names[:min(len(s.Names), mostNamesInALine)]
	text := label + ": " + printable.Line(strings.Join(shown, ", "))
	if more := s.Count - len(shown); more > 0 {
		text += fmt.Sprintf(" and %d more", more)
	}
	return text + "\n"
}
