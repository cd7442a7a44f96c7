//go:build host

package policy

import (
	"sync"
	"testing"

	"uwpolicy/test/testhost"
)

const stockPolicy = `standards = []
[classes]
contractors = ["@ext"]
[rules]
min_changed = 4
max_repeat = 2
max_sequence = 3
max_kind_repeat = 8
min_digits = 2
palindrome = true
account_name_part = 4
bad_words = ["acme"]
cracklib_dictionary = "/etc/site_dict"
credited_length = { length = 12, digit = 1 }
[rules.local_users]
min_upper = 1
[rules.contractors]
length_by_kinds = { four = 24 }
[[exceptions]]
account = "@robots"
rule = "bad_words"
reason = "the vendor chose it"
approved_by = "security office"
[[exceptions]]
account = "ci-*"
rule = "min_digits"
value = 1
reason = "its keypad"
`

func TestPasswdFollowsTheStockModulesRulesAndTheSTIG(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.NoFailureDelay(), testhost.Packages("cracklib-runtime", "libpam-pwquality", "wamerican"), testhost.WithoutPackage())
	h.Must("DEBIAN_FRONTEND=noninteractive pam-auth-update --disable pwquality; echo flamingos | cracklib-packer /etc/site_dict")
	h.Install().WantSuccess()
	h.SetPolicy(stockPolicy)
	h.AddUser("kowalczyk", oldPassword)

	t.Run("each rule refuses", func(t *testing.T) {
		h := h.For(t)
		var tries sync.WaitGroup // Each refusal ends in a delay.
		for password, want := range map[string]string{
			"q7#Zx2&Vk9%Jw4*Gf9=": "at least 4 characters must change",
			"Q7#zX2&vK9%jW4*gF8=": "only in letter case",
			"Gf8=q7#Zx2&Vk9%Jw4*": "rotated",
			"Hm3-Rb6<Tzzz5>Np":    "more than 2 of the same character",
			"Hm3-Rb6<Twxyz5>Np":   "a sequence of more than 3",
			"Hm3-R6<tzbnpkwqm":    "more than 8 of one kind",
			"Hm3-Rb<Tz>Npk":       "needs 2 digits",
			"hm3-rb6<tz5>np":      "needs 1 upper-case letter",
			"Hm3-Rb66bR-3mH":      "the same backwards",
			"Hm3-Rb6<Walc5>":      "part of your account name",
			"Hm3-Rb6<ACME5>":      "a word that this site forbids",
			"Fl4mingo5":           "based on a dictionary word",
			"Hm3-Rb6<Tz":          "1 character short",
		} {
			tries.Go(func() { h.Passwd("kowalczyk", oldPassword, password).WantFailure(want, "site policy").WantNo(password) })
		}
		tries.Wait()
		h.Passwd("kowalczyk", oldPassword, "Hm3-Rb6<Tz5").WantSuccess()
	})

	t.Run("root has no old password to compare", func(t *testing.T) {
		h := h.For(t)
		h.PasswdByRoot("kowalczyk", "Hm3-Rb6<Tz7").WantSuccess()
		h.Chpasswd("kowalczyk", "Hm3-Rb6<Tz8").WantSuccess()
		h.PasswdByRoot("kowalczyk", "Hm3-Rb6<ACME5>").WantFailure("forbids")
		h.SSHPassword("kowalczyk", "Hm3-Rb6<Tz8").WantSuccess() // no rule forces a change
	})

	t.Run("classes and exceptions", func(t *testing.T) {
		h := h.For(t)
		h.AddUser("deploy", oldPassword, "robots")
		h.AddUser("ci-1", oldPassword)
		h.AddUser("carol", oldPassword, "ext")
		h.Passwd("deploy", oldPassword, "Hm3-Rb6<ACME5>").WantSuccess()
		h.Passwd("ci-1", oldPassword, "Hm3-Rb<Tz>Npk").WantSuccess()
		h.Passwd("carol", oldPassword, "Hm3-Rb6<Tz5>Np").WantFailure("24 characters of four kinds", "contractors accounts")
		h.Passwd("carol", oldPassword, h.As("carol").Must("uwpolicy generate --user carol")).WantSuccess()
		h.Must("uwpolicy account set deploy --classes contractors")
		h.Run("uwpolicy explain deploy").WantSuccess("contractors", "length_by_kinds")
	})

	t.Run("a missing dictionary refuses nothing", func(t *testing.T) {
		h := h.For(t)
		h.Input("Fl4mingo5\n").Run("uwpolicy check").WantCode(1, "dictionary word")
		h.Must("rm /etc/site_dict.pwd")
		h.Input("Fl4mingo5\n").Run("uwpolicy check").WantCode(1, "short").WantNo("dictionary word")
		h.Run("uwpolicy validate").WantSuccess("cracklib_dictionary refuses no word")
	})

	t.Run("stig-rhel9", func(t *testing.T) {
		h := h.For(t)
		h.SetPolicy("standards = ['stig-rhel9']\nclasses.temporary = ['guest-*']")
		h.AddUser("dana", oldPassword)
		h.Passwd("dana", oldPassword, "q7#Zx2&Vk9%Jm3-Rb6<").WantFailure("8 characters must change", "611115")
		h.Passwd("dana", oldPassword, "plywood canary").WantFailure("611090", "611070", "611110", "611120", "uwpolicy generate")
		generated := h.As("dana").Must("uwpolicy generate --user dana")
		h.Passwd("dana", oldPassword, generated).WantSuccess()
		h.Passwd("dana", generated, "Hm3-Rb6<Tz5>Np8!").WantFailure("too recently", "611075")
		for range 3 {
			h.SSHPassword("dana", "wrong").WantFailure()
		}
		h.Login("dana", generated).WantFailure("an administrator unlocks it", "411075")
		h.AddUser("guest-1", oldPassword)
		h.Run("uwpolicy explain guest-1").WantSuccess("account_lifetime", "411040")
	})
}
