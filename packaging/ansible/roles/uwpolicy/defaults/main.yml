# The text of /etc/uwpolicy/policy.toml. It must be given.
uwpolicy_policy: ""

# The site's own standards, as name: text.
uwpolicy_site_standards: {}

# A .deb or .rpm on the control machine. Empty installs from the host's repositories.
uwpolicy_package: ""

# Run `uwpolicy migrate --apply`. In audit mode the stock modules stay.
uwpolicy_migrate: true

# For a host where no new account can log in with a password alone.
uwpolicy_skip_proof: false

# Add to the policy those of each host's stock settings that are stricter.
uwpolicy_keep_stock_settings: "{{ uwpolicy_migrate }}"

# A token from `uwpolicy hub invite --uses N`. Empty joins no fleet.
uwpolicy_join_token: ""

# Fail if `uwpolicy doctor` finds a fault, so that a rollout in batches stops.
uwpolicy_doctor: true
