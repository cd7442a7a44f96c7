package hub

import (
	"cmp"
	"fmt"
	"regexp"
	"time"

	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// reclaimTime is how long a host can undo a copy's leaving in its name.
const reclaimTime = time.Hour

// judge decides whether a call's entries can be taken. It leaves either an
// error, or a reply with any objection.
func (b *batch) judge(c *call) {
	sender, host := c.request.GetSender(), b.Survey.Hosts[c.hostID]
	c.result = result{host: host}
	if host == nil && c.hostID != operatorID {
		// No host is ever deleted, and only a hub could have certified this one.
		c.loss = &loss{known: max(1, sender.GetEpoch(), certifiedAt(c.ctx).UnixMicro()), detail: "it lacks the host " + c.hostID}
	}
	if _, c.err = inGoodStanding(host, nil); c.err != nil && !b.mayReclaim(host, sender) {
		return
	}
	c.reply, c.err = &pb.ExchangeResponse{}, nil
	if sender == nil {
		return
	}
	// The answer resets the host's reckoning, by which its queued orders are ranked.
	if host.Administrator {
		b.reach(sender.GetRank())
	}
	if c.reply.Objection = b.identify(host, sender); c.reply.GetObjection() != pb.ExchangeResponse_OBJECTION_UNSPECIFIED {
		return
	}
	if lost := b.lossSeenBy(host, sender); lost != nil {
		if c.reply.Objection = pb.ExchangeResponse_OBJECTION_ROLLED_BACK; b.Epoch <= lost.known {
			c.loss = lost
		}
	}
}

func (b *batch) mayReclaim(host *store.Host, sender *pb.Sender) bool {
	return host != nil && host.Withdrew && sender.GetEstablished() && sender.GetRun() == host.DisplacedRun && b.Now.Sub(host.Revoked) < reclaimTime
}

func (b *batch) lossSeenBy(host *store.Host, sender *pb.Sender) (lost *loss) {
	known := max(1, sender.GetEpoch())
	if sender.GetAcknowledged() > host.Applied {
		lost = &loss{known: known, detail: "it lacks entries that it took from " + host.Name}
	}
	for _, witness := range sender.GetWitnesses() {
		if b.Lost[witness] {
			known = max(known, witness)
			lost = &loss{known: known, detail: fmt.Sprintf("it lacks news that %s has heard", host.Name)}
		}
	}
	return lost
}

var machineID = regexp.MustCompile(`^[0-9a-f]{1,64}$`)

// identify tells the host from a copy of its disk. A copy on another machine has
// other IDs. Where they are the same, a new run may be only a restart, until the
// run that it displaced turns out to be alive.
func (b *batch) identify(host *store.Host, sender *pb.Sender) pb.ExchangeResponse_Objection {
	system, firmware, run := machineID.FindString(sender.GetSystemId()), machineID.FindString(sender.GetFirmwareId()), sender.GetRun()
	differs := func(known, told string) bool { return known != "" && told != "" && known != told }
	switch {
	case sender.GetCopy() || run == host.CopyRun || differs(host.SystemID, system) || differs(host.FirmwareID, firmware):
		if !sender.GetCopy() && run != host.CopyRun {
			b.noteCopy(host, run)
		}
		return pb.ExchangeResponse_OBJECTION_COPY
	case run == host.Run:
		return pb.ExchangeResponse_OBJECTION_UNSPECIFIED
	// This may be a late request from a run that has ended, so it has to answer first.
	case run < host.Run && !sender.GetReclaim():
		return pb.ExchangeResponse_OBJECTION_DISPLACED
	case run < host.Run && sender.GetEstablished():
		b.noteCopy(host, host.Run)
		// The copy's entries must not pass for this host's.
		if host.Applied = sender.GetAcknowledged(); run == host.DisplacedRun {
			host.Applied = host.DisplacedAt
		}
		host.Revoked, host.Withdrew = time.Time{}, false
	}
	if b.keep(host); host.Run != 0 {
		b.watched = append(b.watched, host)
	}
	host.DisplacedRun, host.DisplacedAt, host.Run = host.Run, host.Applied, run
	host.SystemID, host.FirmwareID = cmp.Or(host.SystemID, system), cmp.Or(host.FirmwareID, firmware)
	return pb.ExchangeResponse_OBJECTION_UNSPECIFIED
}

func (b *batch) noteCopy(host *store.Host, run int64) {
	host.CopyRun, host.Copied = run, b.Now
	b.keep(host)
	b.log(store.Event{Event: store.EventHostCloned, Host: host.Name, Detail: "a second machine uses the identity " + host.ID})
}
