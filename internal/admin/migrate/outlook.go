package migrate

import (
	"slices"

	"uwpolicy/internal/host/pamstack"
	"uwpolicy/internal/host/stock"
	"uwpolicy/internal/state/policyfile"
)

// An Outlook is the host as a migration would leave it.
type Outlook struct {
	Policy policyfile.Source // with the stock settings that are stricter
	Kept   []Rule
	// Before and After are the PAM stacks. With an Obstacle they are the same.
	Before, After *pamstack.Config
	Obstacle      error
}

// Foresee works out a migration under a policy, whatever its mode.
func Foresee(policy policyfile.Source) (*Outlook, error) {
	config, earlier, wishes, err := readStock()
	if err != nil {
		return nil, err
	}
	missed, err := missedWishes(earlier)
	if err != nil {
		return nil, err
	}
	plan := &Plan{policy: policy, Kept: []Rule{}}
	if err := plan.keepStricter(append(missed, wishes...)); err != nil {
		return nil, err
	}
	outlook := &Outlook{Policy: plan.policy, Kept: plan.Kept, Before: config}
	if outlook.After, outlook.Obstacle = config.Rewire(); outlook.Obstacle != nil {
		outlook.After = config
	}
	return outlook, nil
}

// Merge returns a policy's text with the stock settings that are stricter: those
// that earlier migrations found, and those that the next would. A tool that
// rewrites the policy file thus loses none of them.
func Merge(policy policyfile.Source) (string, error) {
	_, earlier, wishes, err := readStock()
	if err != nil {
		return "", err
	}
	for _, b := range earlier {
		found, err := b.wishes()
		if err != nil {
			return "", err
		}
		wishes = slices.Concat(found, wishes)
	}
	plan := &Plan{policy: policy}
	err = plan.keepStricter(wishes)
	return plan.policy.Text, err
}

func readStock() (config *pamstack.Config, earlier []*backup, wishes []wish, err error) {
	if config, err = pamstack.Load(); err != nil {
		return nil, nil, nil, err
	}
	if earlier, err = standingBackups(); err != nil {
		return nil, nil, nil, err
	}
	settings, err := stock.Read("", config.InUse(), !tookOver(earlier))
	if err != nil {
		return nil, nil, nil, err
	}
	return config, earlier, wishesOf(settings.Wants), nil
}
