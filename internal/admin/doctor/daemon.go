package doctor

import (
	"context"
	"maps"
	"net"
	"strings"
	"time"

	"google.golang.org/grpc"

	"uwpolicy/enforce"
	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/base/socket"
	"uwpolicy/internal/base/version"
	"uwpolicy/internal/daemon/hooks"
	"uwpolicy/internal/host/cracklib"
	"uwpolicy/internal/host/program"
	"uwpolicy/internal/state/policyfile"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	healthTimeout = 10 * time.Second
	socketUnit    = "uwpolicy.socket"
	serviceUnit   = "uwpolicy.service"
	restart       = "systemctl restart uwpolicy.socket uwpolicy.service"
	seeWhy        = "see why with `journalctl -u uwpolicy.service`"
)

// daemon returns nil if the daemon gives no answer.
func (e *exam) daemon(ctx context.Context, conn grpc.ClientConnInterface) *pb.HealthResponse {
	if state, _ := program.Run(ctx, "systemctl", "is-enabled", socketUnit); state == "disabled" || state == "masked" {
		e.find("systemctl unmask "+socketUnit+" && systemctl enable --now "+socketUnit,
			"%s is %s, so logins may find no daemon after the next boot", socketUnit, state)
	}
	// A masked service runs on, and answers, until it next stops.
	if state, _ := program.Run(ctx, "systemctl", "is-enabled", serviceUnit); strings.HasPrefix(state, "masked") {
		unmask := "systemctl unmask "
		if state == "masked-runtime" {
			unmask += "--runtime "
		}
		e.find(unmask+serviceUnit, "%s is masked, so the daemon cannot start again", serviceUnit)
	}
	ctx, cancel := context.WithTimeout(ctx, healthTimeout)
	defer cancel()
	health, err := pb.NewPolicyServiceClient(conn).Health(ctx, &pb.HealthRequest{})
	if err != nil {
		e.find(restart+"; if it fails, "+seeWhy,
			"the daemon does not answer on its socket, so remote passwords are refused: %s", strings.TrimSuffix(socket.Explain(err), socket.StartAdvice))
		return nil
	}
	if public, err := new(net.Dialer).DialContext(ctx, "unix", paths.Socket); err != nil {
		e.find(restart, "the socket that screen lockers use is dead (%v)", err)
	} else {
		_ = public.Close() // nothing was sent
	}
	if health.GetVersion() != version.Number {
		e.find("systemctl restart uwpolicy.service", "the daemon runs version %s, but %s is installed", health.GetVersion(), version.Number)
	}
	for _, fault := range health.GetFaults() {
		e.find("do as it says, or "+seeWhy, "%s", fault)
	}
	return health
}

func (e *exam) policyFile(health *pb.HealthResponse) {
	source, err := policyfile.Read(paths.Policy, paths.SiteStandards)
	if err == nil {
		e.policy, err = source.Parse()
	}
	switch {
	case err != nil:
		e.find("mend it, check it with `uwpolicy validate`, then `systemctl reload uwpolicy`",
			"the policy file does not load, so the last good policy stays in force: %v", err)
	case health != nil && !inForce(source, health):
		e.find("systemctl reload uwpolicy", "%s or a standard beside it is newer than the policy in force, loaded %s",
			paths.Policy, health.GetPolicyLoaded().AsTime().Local().Format(time.DateTime))
	case health.GetPolicyError() != "":
		e.find("systemctl reload uwpolicy", "the daemon could not load the policy file: %s", health.GetPolicyError())
	}
	if health != nil {
		standards := map[string][]byte{}
		for name, text := range health.GetSiteStandards() {
			standards[name] = []byte(text)
		}
		if running, err := enforce.ParsePolicy([]byte(health.GetPolicy()), standards); err == nil {
			e.policy = running
		}
	}
	if e.policy == nil {
		return
	}
	for _, warning := range hooks.Warnings(&e.policy.Site) {
		e.find("mend the command, or [hooks] in "+paths.Policy+" and then `systemctl reload uwpolicy`", "%s", warning)
	}
	for _, fault := range cracklib.Faults(e.policy.CracklibDictionaries()) {
		e.find("install the dictionary again, or remove cracklib_dictionary from "+paths.Policy, "%s", fault)
	}
	if e.policy.Audit() {
		e.note(`mode is "audit": what breaks a rule is recorded and allowed; only disable, expire and an immediate depart act`)
	}
}

func inForce(source policyfile.Source, health *pb.HealthResponse) bool {
	return source.Text == health.GetPolicy() &&
		maps.EqualFunc(source.Standards, health.GetSiteStandards(), func(file policyfile.File, text string) bool { return file.Text == text })
}
