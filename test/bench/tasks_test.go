//go:build host

package bench

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"uwpolicy/internal/state/history"
)

// An office is three hosts that differ only in their PAM stack.
type office struct{ ours, stock, bare *desk }

var tasks = []struct {
	name   string
	report func(office)
}{
	{"account", func(o office) {
		o.compare(*rounds, repeated("pamtester cron alice acct_mgmt")).print("An account check alone, as cron makes", 1.5, 1.1)
	}},
	{"sudo", func(o office) {
		o.compare(*rounds, repeated("sudo -u alice true")).print("`sudo -u alice true` by root", 1.25, 1.05)
		o.compare(*rounds*2, func(d *desk) time.Duration { return d.time(d.alice, d.password+"\n", "sudo -k -S true") }).
			print("`sudo true` with a password", 1.5, 1.1)
	}},
	{"password", func(o office) {
		o.compare(*rounds*8, func(d *desk) time.Duration {
			return d.time(d.Host, d.password+"\n", "pamtester other alice authenticate")
		}).
			print("A password through PAM, with no network", 1.06, 1.02)
	}},
	{"ssh", func(o office) {
		o.reportGuests()
		for _, method := range []string{"keyboard-interactive", "publickey"} {
			o.compare(max(1, *rounds*3/4), func(d *desk) time.Duration { return d.ssh("alice", method) }).print("`ssh` by "+method, 1.1, 1)
		}
	}},
	{"change", office.reportChange},
}

func (o office) compare(rounds int, task func(*desk) time.Duration) pair {
	took := inTurn(rounds, func() time.Duration { return task(o.ours) }, func() time.Duration { return task(o.stock) })
	return pair{took[0], took[1]}
}

// repeated is for root's commands that are too short to time one by one.
func repeated(command string) func(*desk) time.Duration {
	const times = 10
	return func(d *desk) time.Duration {
		return d.time(d.Host, "", fmt.Sprintf("for _ in {1..%d}; do %s; done", times, command)) / times
	}
}

// reportGuests tries many names. OpenSSH 9.2 pads the check of a password to 5
// to 9 ms, by the account's name, doubled until that covers it. So to one
// account a millisecond more costs either nothing or a whole hash.
func (o office) reportGuests() {
	const guests, suspects = 20, 3
	type guest struct {
		pair
		login func(*desk) time.Duration
	}
	var all []guest
	var mean pair
	for i := range guests {
		name := fmt.Sprint("guest", i)
		o.ours.AddUser(name, o.ours.password)
		o.stock.AddUser(name, o.stock.password)
		login := func(d *desk) time.Duration { return d.ssh(name, "password") }
		took := o.compare(max(1, *rounds/7), login)
		all = append(all, guest{took, login})
		mean = pair{mean.ours + took.ours/guests, mean.stock + took.stock/guests}
	}
	mean.print("`ssh` by password, the mean of 20 account names", 1.1, 1)

	// The worst of so many short samples is mostly noise, so the likeliest are measured afresh.
	worstFirst := func(a, b guest) int { return cmp.Compare(b.ratio(), a.ratio()) }
	slices.SortFunc(all, worstFirst)
	for i, g := range all[:suspects] {
		all[i].pair = o.compare(max(1, *rounds/2), g.login)
	}
	slices.MinFunc(all[:suspects], worstFirst).print("`ssh` by password, the worst of them", 1.1, 1)
}

// reportChange aims at what pam_unix takes alone, plus one Argon2id.
func (o office) reportChange() {
	o.ours.fillHistory()
	o.stock.fillHistory()
	took := inTurn(*rounds, o.ours.changePassword, o.stock.changePassword, o.bare.changePassword, timeArgon2id)
	pair{took[0], took[1]}.print("`passwd`, with 24 remembered", 0.25, pair{took[2] + took[3], took[1]}.ratio())
	fmt.Printf("\nThat aim is bare pam_unix, %.1f ms, plus one Argon2id, %.1f ms.\n", milliseconds(took[2]), milliseconds(took[3]))
}

func timeArgon2id() time.Duration {
	history.WarmUp()
	started := time.Now()
	history.NewProbe("any password").Digest(make([]byte, 16))
	return time.Since(started)
}
