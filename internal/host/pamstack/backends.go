package pamstack

// Backends names the modules that check passwords for a service.
func (c *Config) Backends(service string) (names []string) {
	for _, line := range c.Calls(service, Auth) {
		if line.isBackend() {
			names = append(names, line.Name())
		}
	}
	return names
}
