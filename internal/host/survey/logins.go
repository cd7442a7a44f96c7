package survey

// Logins are the ways in which one account can log in.
type Logins struct{}
