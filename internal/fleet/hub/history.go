package hub

import (
	"bytes"
	"context"
	"crypto/hmac"
	"encoding/json"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/enforce"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/vault"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	historyLabel = "history:"
	saltBytes    = 16
	// mostSalts bounds the slow hashes that the fleet's history costs a host.
	mostSalts       = 16
	mostRetired     = 400
	mostCompromised = 100
)

// A deadPassword was retired on some host, or is compromised. The hub knows of no others.
type deadPassword struct {
	tagged
	Retired     time.Time `json:"retired,omitzero"`
	Compromised bool      `json:"compromised,omitempty"`
	Skeleton    tagged    `json:"skeleton,omitzero"`
}

// tagged is a digest as the hub keeps it: no guess can be tested without the hub key.
type tagged struct {
	Salt []byte `json:"salt"`
	Tag  []byte `json:"tag"`
}

func (t tagged) equal(other tagged) bool {
	return t.Tag != nil && bytes.Equal(t.Salt, other.Salt) && hmac.Equal(t.Tag, other.Tag)
}

// tagOf is zero for what is no digest.
func (h *Hub) tagOf(account string, digest *pb.PasswordDigest) tagged {
	if len(digest.GetSalt()) != saltBytes {
		return tagged{}
	}
	return tagged{digest.GetSalt(), h.authority.tag("password", account, digest.GetSum())}
}

// salt is the account's on every host, so that one hash checks all of its new passwords.
func (h *Hub) salt(account string) []byte { return h.authority.tag("salt", account, nil)[:saltBytes] }

// openHistory gives dead passwords, newest first.
func openHistory(key *vault.Vault, account string, sealed []byte) (dead []deadPassword, err error) {
	if sealed == nil {
		return nil, nil
	}
	encoded, err := key.Unseal(historyLabel+account, sealed)
	if err != nil {
		return nil, err
	}
	return dead, json.Unmarshal(encoded, &dead)
}

// bury merges a host's dead passwords with the fleet's. Repeating it changes nothing.
func (h *Hub) bury(b *batch, account string, told *pb.DeadPasswords) error {
	dead, err := openHistory(b.key, account, b.Histories[account])
	if err != nil {
		return err
	}
	for _, password := range told.GetPasswords()[:min(len(told.GetPasswords()), mostRetired+mostCompromised)] {
		digest := h.tagOf(account, password.GetDigest())
		if digest.Tag == nil {
			continue
		}
		i := slices.IndexFunc(dead, func(known deadPassword) bool { return known.equal(digest) })
		if i < 0 {
			i, dead = len(dead), append(dead, deadPassword{tagged: digest})
		}
		retired := link.Stamp(dead[i].Retired)
		raise(&retired, password.GetRetired(), b.Now)
		dead[i].Retired, dead[i].Compromised = link.Time(retired), dead[i].Compromised || password.GetCompromised()
		if dead[i].Compromised && dead[i].Skeleton.Tag == nil {
			dead[i].Skeleton = h.tagOf(account, password.GetSkeleton())
		}
	}
	slices.SortStableFunc(dead, func(x, y deadPassword) int { return y.Retired.Compare(x.Retired) })
	room := map[bool]int{false: mostRetired, true: mostCompromised}
	encoded, err := json.Marshal(slices.DeleteFunc(dead, func(password deadPassword) bool {
		room[password.Compromised]--
		return room[password.Compromised] < 0
	}))
	b.Histories[account] = b.key.Seal(historyLabel+account, encoded)
	return err
}

// A barredPassword has the answer that a match with it gets.
type barredPassword struct {
	deadPassword
	recent, young bool
}

// barred lists the dead passwords that may not come back under a host's rules.
//
// Before they joined, many hosts may have hashed one password, each with a salt
// of its own. So only a password under the same salt or the fleet's pushes another down.
func (h *Hub) barred(ctx context.Context, account string, told *pb.HistoryRules) ([]barredPassword, error) {
	if !link.Shareable(account) {
		return nil, invalid("the fleet shares no account named %q", clean(account))
	}
	sealed, err := h.db.History(ctx, account)
	if err != nil {
		return nil, err
	}
	dead, err := openHistory(h.key.Load(), account, sealed)
	rules := &enforce.Rules{History: enforce.Rule[int]{Value: int(told.GetHistory())}}
	if age := told.GetHistoryAge().AsDuration(); age > 0 {
		rules.HistoryAge = enforce.Rule[time.Duration]{Value: age, Clause: enforce.Clause{Standard: "the host's"}}
	}
	var barred []barredPassword
	fleetSalt, now := h.salt(account), h.now()
	for i, password := range dead {
		// Each password was set when the one before it was retired.
		var setAt []time.Time
		for _, newer := range dead[:i+1] {
			if bytes.Equal(newer.Salt, fleetSalt) || bytes.Equal(newer.Salt, password.Salt) {
				setAt = append(setAt, newer.Retired)
			}
		}
		place := len(setAt)
		inWindow := !password.Retired.IsZero() && place < rules.Barred(append(setAt, time.Time{}), now)
		if recent := inWindow && place < rules.History.Value; inWindow || password.Compromised {
			barred = append(barred, barredPassword{password, recent, inWindow && !recent})
		}
	}
	return barred, err
}

// ListSalts says what to hash a password with. No hash ever leaves the hub.
func (h *Hub) ListSalts(ctx context.Context, request *pb.ListSaltsRequest) (*pb.ListSaltsResponse, error) {
	barred, err := h.barred(ctx, request.GetAccount(), request.GetRules())
	reply := &pb.ListSaltsResponse{Salt: h.salt(request.GetAccount())}
	add := func(salts *[][]byte, salt []byte) {
		if salt != nil && !link.Holds(*salts, salt) && (len(*salts) < mostSalts-1 || bytes.Equal(salt, reply.GetSalt())) {
			*salts = append(*salts, salt)
		}
	}
	for _, password := range barred {
		add(&reply.PasswordSalts, password.Salt)
		add(&reply.SkeletonSalts, password.Skeleton.Salt)
	}
	return reply, err
}

// CheckHistory answers yes or no about one password.
func (h *Hub) CheckHistory(ctx context.Context, request *pb.CheckHistoryRequest) (*pb.CheckHistoryResponse, error) {
	account := request.GetAccount()
	if max(len(request.GetPasswords()), len(request.GetSkeletons())) > mostSalts {
		return nil, invalid("a query has at most %d digests of each kind", mostSalts)
	}
	if !h.queries.allow(callerID(ctx), clean(account), time.Now()) {
		return nil, status.Error(codes.ResourceExhausted, "this host has asked about too many passwords")
	}
	barred, err := h.barred(ctx, account, request.GetRules())
	passwords, skeletons := h.tagsBySalt(account, request.GetPasswords()), h.tagsBySalt(account, request.GetSkeletons())
	reply := &pb.CheckHistoryResponse{}
	for _, dead := range barred {
		same := dead.equal(passwords[string(dead.Salt)])
		reply.Recent = reply.GetRecent() || same && dead.recent
		reply.Young = reply.GetYoung() || same && dead.young
		reply.Compromised = reply.GetCompromised() || same && dead.Compromised || dead.Skeleton.equal(skeletons[string(dead.Skeleton.Salt)])
	}
	return reply, err
}

// tagsBySalt keeps one for each salt, so that a query is one guess.
func (h *Hub) tagsBySalt(account string, digests []*pb.PasswordDigest) map[string]tagged {
	tags := map[string]tagged{}
	for _, digest := range digests {
		tags[string(digest.GetSalt())] = h.tagOf(account, digest)
	}
	return tags
}
