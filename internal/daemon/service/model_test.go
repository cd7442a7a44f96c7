package service_test

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/shadow"
	pb "uwpolicy/proto/uwpolicy/v1"
)

var (
	modelSeeds = flag.Uint64("model.seeds", 3, "how many random sequences the ledger's model test runs")
	modelSteps = flag.Int("model.steps", 50, "how many steps each has")
)

// The model knows what the ledger has to find out: which password each hash is
// of, and which values of shadow an administrator set.
type model struct {
	*world
	random   *rand.Rand
	accounts map[string]*modelAccount
	policy   string
	carlLeft bool
	made     int
	log      []string
}

type modelAccount struct {
	name      string
	passwords []*modelPassword
	current   *modelPassword
	// known means that the ledger has been shown which password is current.
	known         bool
	own           shadow.Ageing
	ends          time.Time
	carlKnows     bool
	disabledByYou bool
}

type modelPassword struct {
	text  string
	setAt time.Time
	// hashes is true for those that the ledger has been shown to be of it.
	hashes map[string]bool
	// demands is true for those that `depart --cancel` takes back.
	demands map[enforce.Demand]bool
}

var modelPolicies = []string{standard("uw-system"), standard("uw-system", `mode = "audit"`), standard("cis"), standard("nist-800-63b")}

func TestTheLedgerAgreesWithAModelThroughEditsAndCrashes(t *testing.T) {
	for seed := range *modelSeeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			m := &model{random: rand.New(rand.NewPCG(seed, 1030)), accounts: map[string]*modelAccount{}, policy: modelPolicies[0]}
			m.world = newWorld(t, m.policyText())
			for _, name := range []string{"ann", "ben"} {
				m.addUser(name, "")
				a := &modelAccount{name: name, own: m.shadow(name).Ageing}
				m.accounts[name] = a
				m.writeHash(a, m.newPassword(a))
				a.show()
			}
			m.addUser("carl", "")
			m.pass(0)
			for range *modelSteps {
				if m.step(); t.Failed() {
					t.Fatalf("after these steps:\n%s", strings.Join(m.log, "\n"))
				}
			}
		})
	}
}

// The check at login only waits, here, since every password is strong.
func (m *model) policyText() string { return "check_at_login = false\n" + m.policy }

func pick[T any](m *model, from ...T) T { return from[m.random.IntN(len(from))] }

// step does something, and then crashes it at each of its writes in turn. The
// run goes on from one of the crashes, or from none, and the command is given again.
func (m *model) step() {
	a, name := m.accounts[pick(m, "ann", "ben")], pick(m, modelActionNames...)
	m.log = append(m.log, m.Now().Format(time.DateTime)+" "+name+" "+a.name)
	m.tick(time.Minute)
	command := modelActions[name](m, a)
	run := func() {
		if command != nil {
			command()
		}
		m.pass(0)
	}
	var images []string
	m.ledger.BeforeWrite = func() { images = append(images, m.image()) }
	run()
	m.ledger.BeforeWrite = nil
	m.checkAll()
	if len(images) == 0 {
		return
	}
	images = append(images, m.image())
	m.random.Shuffle(len(images), func(i, j int) { images[i], images[j] = images[j], images[i] })
	for _, image := range images {
		m.check(m.ledger.Close())
		m.check(os.RemoveAll(m.dir))
		m.check(os.Rename(image, m.dir))
		// An administrator doesn't wait for the daemon.
		a.own.Warn = 20 + len(m.log)
		m.editShadow(a.name, maxColumn+1, a.own.Warn)
		m.start()
		for _, a := range m.accounts {
			m.checkShadow(a)
		}
	}
	m.log = append(m.log, fmt.Sprintf("  crashed at %d writes, and gave it again", len(images)-1))
	run()
	m.checkAll()
}

// image copies the disk as a crash at this moment would leave it.
func (m *model) image() string {
	image := m.t.TempDir()
	m.check(os.CopyFS(image, os.DirFS(m.dir)))
	return image
}

var modelActionNames = slices.Concat(slices.Sorted(maps.Keys(modelActions)), []string{"rehash", "type", "type", "wait"})

// An action changes the host's files and the model, and returns what it asks of the daemon.
var modelActions = map[string]func(*model, *modelAccount) (command func()){
	"wait": func(m *model, _ *modelAccount) func() {
		m.tick(pick(m, time.Hour, 3*day, 20*day, 200*day))
		return nil
	},
	"policy": func(m *model, _ *modelAccount) func() {
		m.policy = pick(m, modelPolicies...)
		return func() { m.setPolicy(m.policyText()) }
	},
	"rehash":       func(m *model, a *modelAccount) func() { return m.setWithoutPAM(a, a.current) },
	"old password": func(m *model, a *modelAccount) func() { return m.setWithoutPAM(a, pick(m, a.passwords...)) },
	"new password": func(m *model, a *modelAccount) func() { return m.setWithoutPAM(a, m.newPassword(a)) },
	"old hash": func(m *model, a *modelAccount) func() {
		old := pick(m, a.passwords...)
		if hash := pick(m, slices.Sorted(maps.Keys(old.hashes))...); hash != m.shadow(a.name).Secret() {
			m.putBack(a.name, hash)
			a.current, a.known = old, old.hashes[hash] && !m.passwordOf(a.name).Unconfirmed
			if !old.hashes[hash] {
				return nil
			}
			want(m.world, "the age of a known hash", m.passwordOf(a.name).SetAt.Equal(old.setAt), true)
		}
		return nil
	},
	"chpasswd": func(m *model, a *modelAccount) func() {
		next := m.newPassword(a)
		change := rootsChange(a.name, next.text, true)
		want(m.world, "allowed", must(m.CheckChange(m.root, &pb.CheckChangeRequest{Change: change})).GetAllowed(), true)
		m.writeHash(a, next)
		a.show()
		return func() { must(m.CommitChange(m.root, &pb.CommitChangeRequest{Change: change})) }
	},
	"type": func(m *model, a *modelAccount) func() {
		if m.account(a.name).Disabled() || !m.shadow(a.name).HasPassword() {
			return nil
		}
		if !a.known {
			a.show()
		}
		return func() { m.types(a.name, a.current.text) }
	},
	"passwd -l or -u": func(m *model, a *modelAccount) func() {
		m.editShadow(a.name, hashColumn, strings.TrimPrefix("!"+m.shadow(a.name).Hash, "!!"))
		return nil
	},
	"chage": func(m *model, a *modelAccount) func() {
		entry := m.shadow(a.name)
		if days := pick(m, 30, 500, 99999); days != entry.Max {
			a.own.Max = days
			m.editShadow(a.name, maxColumn, days)
		}
		if expire := pick(m, entry.Expire, shadow.Empty, shadow.DayOf(m.Now())+9000); expire != entry.Expire {
			a.own.Expire = expire
			m.editShadow(a.name, expireColumn, expire)
		}
		return nil
	},
	"expire": func(m *model, a *modelAccount) func() {
		demand := pick(m, enforce.DemandExpired, enforce.DemandCompromised)
		a.current.demands[demand] = false
		return func() {
			must(m.Expire(m.root, &pb.ExpireRequest{Accounts: []string{a.name}, Compromised: demand == enforce.DemandCompromised}))
		}
	},
	"roster": func(m *model, _ *modelAccount) func() {
		var rows []*pb.AccountFacts
		for _, a := range []*modelAccount{m.accounts["ann"], m.accounts["ben"]} {
			a.ends, a.carlKnows = m.Now().Add(pick(m, 2*day, 25*day, 900*day, 2000*day)), true
			row := ending(a.name, a.ends)
			row.KnownBy, rows = words("carl"), append(rows, row)
		}
		return func() { m.setFacts(rows...) }
	},
	"disable or enable": func(m *model, a *modelAccount) func() {
		if a.disabledByYou = !m.account(a.name).Disabled(); a.disabledByYou {
			return func() { must(m.Disable(m.root, &pb.DisableRequest{Account: a.name})) }
		}
		if !a.ends.After(m.Now()) {
			a.ends = time.Time{}
		}
		return func() { must(m.Enable(m.root, &pb.EnableRequest{Account: a.name})) }
	},
	"carl departs": func(m *model, _ *modelAccount) func() {
		m.carlLeaves(true)
		return func() { m.departOn("carl", m.Now()) }
	},
	"carl stays": func(m *model, _ *modelAccount) func() {
		m.carlLeft = false
		m.eachPassword(func(_ *modelAccount, p *modelPassword) {
			maps.DeleteFunc(p.demands, func(_ enforce.Demand, withdrawable bool) bool { return withdrawable })
		})
		return func() { m.cancel("carl") }
	},
	"carl is deleted, and his name used again": func(m *model, _ *modelAccount) func() {
		if !m.carlLeft {
			m.carlLeaves(false)
		}
		m.carlLeft = false
		m.eachPassword(func(a *modelAccount, p *modelPassword) {
			a.carlKnows = false
			for demand := range p.demands {
				p.demands[demand] = false
			}
		})
		m.userdel("carl")
		m.addUser("carl", "")
		return nil
	},
}

func (m *model) eachPassword(visit func(*modelAccount, *modelPassword)) {
	for _, a := range m.accounts {
		for _, p := range a.passwords {
			visit(a, p)
		}
	}
}

func (m *model) carlLeaves(withdrawable bool) {
	m.carlLeft = true
	m.eachPassword(func(a *modelAccount, p *modelPassword) {
		if before, found := p.demands[enforce.DemandDeparture]; a.carlKnows && strings.Contains(m.policy, "uw-system") {
			p.demands[enforce.DemandDeparture] = withdrawable && (before || !found)
		}
	})
}

func (m *model) newPassword(a *modelAccount) *modelPassword {
	m.made++
	p := &modelPassword{text: password(m.made), setAt: m.Now(), hashes: map[string]bool{}, demands: map[enforce.Demand]bool{}}
	a.passwords = append(a.passwords, p)
	return p
}

func (m *model) writeHash(a *modelAccount, p *modelPassword) {
	m.setHash(a.name, p.text)
	a.current, a.known, p.hashes[m.shadow(a.name).Hash] = p, false, false
}

func (m *model) setWithoutPAM(a *modelAccount, p *modelPassword) func() {
	m.writeHash(a, p)
	want(m.world, "an unknown hash is unconfirmed", m.passwordOf(a.name).Unconfirmed, true)
	want(m.world, "an unknown hash is overdue", m.account(a.name).PasswordDeadline().Passed(m.Now()), false)
	return nil
}

func (a *modelAccount) show() {
	a.known = true
	for hash := range a.current.hashes {
		a.current.hashes[hash] = true
	}
}

func (m *model) checkAll() {
	for _, a := range m.accounts {
		m.checkShadow(a)
		m.checkRecord(a)
	}
}

// checkRecord finds a deadline or a flag that has gone, or come, without a reason.
func (m *model) checkRecord(a *modelAccount) {
	account := m.account(a.name)
	want(m.world, a.name+"'s end", account.Record.Ends.UTC(), a.ends)
	want(m.world, a.name+" is known by carl", len(account.KnownBy) > 0, a.carlKnows)
	want(m.world, a.name+" has stayed disabled", account.Disabled() || !a.disabledByYou, true)
	if !a.known {
		return
	}
	got := account.Record.Password
	delete(got.Demands, enforce.RuleIssuedGrace)
	want(m.world, a.name+"'s demands", fmt.Sprint(slices.Sorted(maps.Keys(got.Demands))), fmt.Sprint(slices.Sorted(maps.Keys(a.current.demands))))
	want(m.world, a.name+"'s age", got.SetAt.UTC(), a.current.setAt)
	want(m.world, a.name+" is unconfirmed", got.Unconfirmed, false)
}

// checkShadow holds after a crash too, whichever side of the command it fell on.
func (m *model) checkShadow(a *modelAccount) {
	account, entry := m.account(a.name), m.shadow(a.name)
	a.own.LastChange = account.Shadow.Own.LastChange
	want(m.world, a.name+"'s own values", account.Shadow.Own, a.own)

	audit, expire := strings.Contains(m.policy, "audit"), a.own.Expire
	if account.Disabled() {
		expire = 1
	} else if !audit && !account.Record.Ends.IsZero() {
		expire = shadow.DayOf(account.Ends().Add(day - time.Second))
	}
	want(m.world, a.name+"'s end in shadow", entry.Expire, expire)

	deadline, expires := account.PasswordDeadline(), entry.PasswordExpires()
	forced := entry.LastChange == 0 || !expires.IsZero() && expires.Before(m.Now())
	switch {
	case !entry.HasPassword():
		want(m.world, a.name+" has no password, and expires", !expires.IsZero() && !audit, false)
	case deadline.Passed(m.Now()):
		want(m.world, a.name+" is forced in shadow", forced, true)
	case deadline.Due.IsZero():
		want(m.world, a.name+"'s dates in shadow", [2]int{entry.LastChange, entry.Max}, [2]int{a.own.LastChange, a.own.Max})
	case entry.Max != a.own.Max:
		want(m.world, a.name+"'s expiry in shadow is within a day of ours", expires.Sub(deadline.Due).Abs() <= day, true)
	default:
		want(m.world, a.name+"'s own maximum is the stricter", expires.Sub(deadline.Due) <= day, true)
	}
}
