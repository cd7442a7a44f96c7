package migrate

import (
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
	config, err := pamstack.Load()
	if err != nil {
		return nil, err
	}
	earlier, err := standingBackups()
	if err != nil {
		return nil, err
	}
	settings, err := stock.Read("", config.InUse(), !tookOver(earlier))
	if err != nil {
		return nil, err
	}
	plan := &Plan{policy: policy, Kept: []Rule{}}
	if err := plan.keepStricter(settings.Wants); err != nil {
		return nil, err
	}
	outlook := &Outlook{Policy: plan.policy, Kept: plan.Kept, Before: config}
	if outlook.After, outlook.Obstacle = config.Rewire(); outlook.Obstacle != nil {
		outlook.After = config
	}
	return outlook, nil
}
