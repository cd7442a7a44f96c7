package hub

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"uwpolicy/enforce"
	"uwpolicy/internal/fleet/link"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// Each copy is the only order of a database that was then rolled back, and whose clock was set back at will.
func TestTheLastOrderComesBackAndIsNewToEveryHostThatObeyedAnother(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var (
			copies  []*pb.SharedAccount
			setBack time.Duration
		)
		for i, step := range rapid.SliceOfN(rapid.IntRange(0, 3), 2, 6).Draw(t, "seconds that the clock is set back") {
			setBack += time.Duration(step) * time.Second
			a, now, rank := newAccount(), second(i).Add(-setBack), second(i).UnixMicro()
			m := moment{at: now, now: now, rank: rank, rankNow: rank}
			a.obey(&pb.Order{Disable: enforce.ByAdministrator, Reason: fmt.Sprint(i)}, m)
			a.changeFactor(fmt.Sprint(i), true, true, m)
			copies = append(copies, a.SharedAccount)
		}
		a, last := newAccount(), copies[len(copies)-1]
		for _, lost := range rapid.Permutation(copies).Draw(t, "as hosts give them back") {
			a.takeBack(lost, noon)
		}
		if a.GetDisabledReason() != last.GetDisabledReason() || a.GetFactor() != last.GetFactor() {
			t.Fatalf("got %v, want %v", a, last)
		}
		for _, other := range copies[:len(copies)-1] {
			if !link.Time(a.GetAccessOrdered()).After(link.Time(other.GetAccessOrdered())) || !link.Time(a.GetFactorReplaced()).After(link.Time(other.GetFactorReplaced())) {
				t.Fatalf("a host with %v would pass over %v", other, a)
			}
		}
		settled := proto.CloneOf(a.SharedAccount)
		for _, again := range slices.Concat(copies, []*pb.SharedAccount{settled}) {
			if a.takeBack(again, noon); !proto.Equal(a.SharedAccount, settled) {
				t.Fatalf("a repeat changed %v to %v", settled, a)
			}
		}
	})
}
