package service_test

import (
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	pb "uwpolicy/proto/uwpolicy/v1"
)

func (w *world) departOn(name string, on time.Time) *pb.DepartResponse {
	return must(w.Depart(w.root, &pb.DepartRequest{Account: name, On: timestamppb.New(on)}))
}

func ending(name string, ends time.Time) *pb.AccountFacts {
	return &pb.AccountFacts{Account: name, Ends: timestamppb.New(ends)}
}

func TestADepartureNeverLengthensAnOwnedAccount(t *testing.T) {
	w := newWorld(t, "")
	for _, name := range []string{"alice", "early", "late"} {
		w.addUser(name, "")
	}
	w.setFacts(ending("early", monday.Add(10*day)), ending("late", monday.Add(300*day)))
	w.setFacts(&pb.AccountFacts{Account: "early", Owner: new("alice")}, &pb.AccountFacts{Account: "late", Owner: new("alice")})
	w.departOn("alice", monday.Add(150*day))
	want(w, "the earlier end", w.status("early").GetAccountEnds().AsTime(), monday.Add(10*day))
	want(w, "the later end", w.status("late").GetAccountEnds().AsTime(), monday.Add(150*day))
}
