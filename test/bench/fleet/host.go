//go:build bench

package main

import (
	"context"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	pb "uwpolicy/proto/uwpolicy/v1"
	. "uwpolicy/test/testfleet" //nolint:staticcheck // the benchmark's own vocabulary
)

// A host is a member without a database of its own.
type host struct {
	hub      pb.HubServiceClient
	sequence int64
	witness  int64
}

func connect(hub *Hub) *host {
	h := &host{hub: pb.NewHubServiceClient(Must(hub.Enrol("simulated", false).Dial(hub.Address)))}
	h.exchange("")
	stream := Must(h.hub.Watch(context.Background(), &pb.WatchRequest{Run: 1}))
	Must(stream.Recv())
	go func() {
		for news, err := stream.Recv(); err == nil; news, err = stream.Recv() {
			for _, notice := range news.GetAccounts() {
				if notice.GetUnlocked() != nil {
					unlocked.Add(1)
				}
			}
		}
	}()
	return h
}

// login asks for the account's state, and then reports what the password changed.
func (h *host) login(account string, right bool) {
	switch state := h.exchange(account); {
	case !right:
		event := &pb.Event{
			Event: "failure", Account: account, Source: "192.0.2.7", Service: "sshd", Tty: "ssh",
			Rules: []string{"lock_after"}, Clause: "UW System 1030.A, 4.A.III", Detail: "wrong password",
		}
		failures := &pb.Failures{Count: 1, LockAfter: lockAfter, LockFor: durationpb.New(5 * time.Minute)}
		h.exchange(account, &pb.Entry{What: &pb.Entry_Event{Event: event}}, &pb.Entry{Account: account, What: &pb.Entry_Failures{Failures: failures}})
	case state.GetFailures() > 0:
		h.exchange(account, &pb.Entry{Account: account, What: &pb.Entry_Success{Success: &pb.Success{}}})
	}
}

func (h *host) exchange(account string, entries ...*pb.Entry) *pb.SharedAccount {
	now := timestamppb.Now()
	sender := &pb.Sender{Run: 1, Established: true, Epoch: 1, Acknowledged: h.sequence, Witnesses: []int64{h.witness}, FleetNow: now, Rank: now.AsTime().UnixMicro()}
	for _, entry := range entries {
		h.sequence++
		entry.Sequence, entry.Time, entry.FleetTime, entry.Rank = h.sequence, now, now, sender.GetRank()
	}
	reply := Must(h.hub.Exchange(context.Background(), &pb.ExchangeRequest{Now: now, Sender: sender, Entries: entries, Accounts: []string{account}}))
	h.witness = reply.GetFeedVersion()
	return reply.GetAccounts()[0]
}
