package main

import (
	"os"
	"os/user"
	"strconv"

	"uwpolicy/enforce/pamservice"
	"uwpolicy/internal/state/marker"
)

// guardReleasedShim turns a reply with no verdict into a refusal, if the shim
// would let a remote password through. A process may have loaded the first
// release's, which takes a call with no remote host for a local one. That shim
// starts its own worker, so this process has the caller's uid.
func guardReleasedShim(request, answer frame, state string) frame {
	verdict := answer.text(fieldVerdict)
	if request.has(fieldKnowsPlace) || request.text(fieldCall) != "success" || verdict != verdictOutage && verdict != verdictBroken {
		return answer
	}
	if marker.AuditMode(state) || isLocal(request, state) {
		return answer
	}
	return reply(verdictDeny, "")
}

func isLocal(request frame, state string) bool {
	account, err := user.Lookup(request.text(fieldAccount))
	if err != nil {
		return false
	}
	if uid := os.Geteuid(); uid != 0 {
		return account.Uid == strconv.Itoa(uid)
	}
	realUID := request.text(fieldRealUID)
	return pamservice.Remote != pamservice.Settings{Local: marker.LocalServices(state)}.Place(pamservice.Call{
		Service: request.text(fieldService), RemoteHost: request.text(fieldRemoteHost), TTY: request.text(fieldTTY),
		ByRoot: realUID == "0", ByOwner: realUID == account.Uid,
	})
}
