package enforce_test

import (
	"crypto/rand"
	"fmt"
	"log"
	"time"

	"uwpolicy/enforce"
)

func Example() {
	policy, err := enforce.ParsePolicy([]byte(`standards = ["uw-system"]`), nil)
	if err != nil {
		log.Fatal(err)
	}
	rules, err := policy.Rules(enforce.Account{Name: "alice", Groups: []string{"sudo"}}, time.Now())
	if err != nil {
		log.Fatal(err)
	}
	facts := enforce.Facts{Account: "alice"}
	fmt.Println(rules.Refusal(rules.Check("q7#Zx2&Vk9%", facts)))
	fmt.Println(len(rules.Check("plywood canary vintage orbit", facts)), "rules broken")
	// Output:
	// Password not changed:
	//   - It has 11 characters and needs 14 (UW System 1030.A, 4.A.I: privileged accounts).
	// Four unrelated words make a good one.
	// 0 rules broken
}

func ExampleParsePolicy_mistake() {
	_, err := enforce.ParsePolicy([]byte("[rules]\nmin_lenght = 15"), nil)
	fmt.Println(err)
	// Output: line 2: unknown rule "min_lenght"; did you mean "min_length"?
}

func ExampleParsePolicy_siteStandard() {
	standards := map[string][]byte{"lab": []byte(`
cite = "Lab IT-7"
[[clauses]]
ref = "2.1"
text = "A password has 20 characters."
rules.min_length = 20
`)}
	policy, err := enforce.ParsePolicy([]byte(`standards = ["cis", "lab"]`), standards)
	if err != nil {
		log.Fatal(err)
	}
	rules, err := policy.Rules(enforce.Account{Name: "alice"}, time.Now())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(rules.MinLength.Value, "-", rules.MinLength.Clause)
	fmt.Println(rules.History.Value, "-", rules.History.Clause)
	// Output:
	// 20 - Lab IT-7, 2.1
	// 24 - CIS, password history
}

func ExamplePolicy_Rules_exception() {
	policy, err := enforce.ParsePolicy([]byte(`
[[exceptions]]
account = "@robots"
rule = "max_age"
reason = "keys only"
`), nil)
	if err != nil {
		log.Fatal(err)
	}
	for _, account := range []enforce.Account{{Name: "alice"}, {Name: "deploy", Groups: []string{"robots"}}} {
		rules, err := policy.Rules(account, time.Now())
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(account.Name, "expires:", rules.MaxAge.InForce())
	}
	// Output:
	// alice expires: true
	// deploy expires: false
}

func ExampleRules_Check() {
	policy, err := enforce.ParsePolicy([]byte(`standards = ["stig-rhel9"]`), nil)
	if err != nil {
		log.Fatal(err)
	}
	rules, err := policy.Rules(enforce.Account{Name: "alice"}, time.Now())
	if err != nil {
		log.Fatal(err)
	}
	for _, v := range rules.Check("q7#Zx2&Vk9%Jw4*G5", enforce.Facts{Account: "alice", Old: "q7#Zx2&Vk9%Jw4*G4"}) {
		fmt.Printf("%s: %s\n", v.Rule, v)
	}
	// Output: min_changed: It is too like the old password: at least 8 characters must change (RHEL 9 STIG, RHEL-09-611115).
}

func ExampleRules_Generate() {
	policy, err := enforce.ParsePolicy([]byte(`standards = ["utep"]`), nil)
	if err != nil {
		log.Fatal(err)
	}
	rules, err := policy.Rules(enforce.Account{Name: "alice"}, time.Now())
	if err != nil {
		log.Fatal(err)
	}
	facts := enforce.Facts{Account: "alice"}
	password, err := rules.Generate(rand.Reader, facts)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(len(password), "characters,", len(rules.Check(password, facts)), "rules broken")
	// Output: 20 characters, 0 rules broken
}
